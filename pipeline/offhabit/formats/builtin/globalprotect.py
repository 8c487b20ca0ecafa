"""Palo Alto's GlobalProtect log, as PAN-OS 9.1 and later send it. The firewall's other logs are about no user."""

import re

from offhabit.formats.agents import named_system
from offhabit.formats.builtin.failures import IF_NOT_UNDERSTOOD, from_words
from offhabit.formats.builtin.headers import FRONT, time_and_host
from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, LineReader
from offhabit.formats.values import is_failure
from offhabit.reading.results import UnreadableError
from offhabit.reading.tables import split_row
from offhabit.reading.years import YearOf

# The first releases put a sequence number and flags before the type.
_LINE = re.compile(
    rf"(?=[^,]*+,\d)({FRONT})\d?,\d{{4}}[/-]\d\d[/-]\d\d[ T][^,]{{8,24}}+,[^,]*+,(?:\d++,0x\w++,)?([A-Z-]{{3,20}}+),"
)
# The columns after the type, by the vendor's field reference.
_COLUMNS = (
    *("subtype", "future", "time", "vsys", "event", "stage", "method", "tunnel", "user", "region", "machine"),
    *("ipv4", "ipv6", "private_ipv4", "private_ipv6", "host_id", "serial", "version", "system", "system_version"),
    *("count", "reason", "error", "description", "status"),
)
_PRECISE_TIME = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]++(?:Z|[+-]\d\d:\d\d)")
# The others are steps of the same connection, and checks of the device that go on all day.
_EVENTS = ("portal-auth", "gateway-auth", "gw-auth", "gateway-connected", "gateway-logout")


def _read(match: re.Match[str], year_of: YearOf) -> Draft | None:
    if match[2] != "GLOBALPROTECT":
        return None
    cells = split_row(match.string[match.end() :], ",")
    if len(cells) < len(_COLUMNS):
        raise UnreadableError("syntax", "the GlobalProtect record is cut short")
    row = dict(zip(_COLUMNS, cells, strict=False))
    if row["event"] not in _EVENTS or row["user"] in ("", "pre-logon"):
        return None
    failed = is_failure(row["status"])
    return Draft(
        next(filter(_PRECISE_TIME.fullmatch, cells[len(_COLUMNS) :]), row["time"].replace("/", "-")),
        row["user"],
        row["event"],
        "auth",
        row["status"],
        host=time_and_host(match[1], year_of)[1],
        src_ip=row["ipv6"] if row["ipv4"] in ("", "0.0.0.0") and ":" in row["ipv6"] else row["ipv4"],
        country=row["region"] if len(row["region"]) == 2 else None,  # or else a range of private addresses
        count=row["count"].lstrip("0"),
        os=named_system(row["system"].removeprefix("Microsoft ").removeprefix("Apple ")),
        device_id=row["host_id"],
        src_host=row["machine"],
        failure_reason=_reason(row) if failed else IF_NOT_UNDERSTOOD,
    )


def _reason(row: dict[str, str]) -> str | None:
    # The client offers its old cookie first, and asks for a password if that is refused.
    return "expired" if row["method"].lower() == "cookie" else from_words(row["error"], row["reason"])


FORMAT = Format("globalprotect", lines=(LineReader(_LINE, _read),))
