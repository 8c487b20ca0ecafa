"""What a directory's row says of a person's standing: when they came and went, and what the account is."""

import logging
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import Any, Literal
from zoneinfo import ZoneInfo

import polars as pl

from offhabit.reading.tables import name_key
from offhabit.reading.text import excerpt
from offhabit.reading.time_spellings import read_moment
from offhabit.reading.times import proven_order
from offhabit.settings.input import DateOrder

log = logging.getLogger(__name__)

# Each column's other names, best first.
COLUMNS = {
    "joined": "hire date, employee hire date, start date, date of hire, most recent hire date, date joined, join date, "
    "joining date, date of joining, first day of work, employment start date, hired, started, original hire date",
    "left": "last working day, last day of work, last day worked, last day, termination date, term date, leave date, "
    "leaving date, employee leave date time, date left, end date, employment end date, exit date, separation date, "
    "date of termination, contract end date, end employment date",
    "created": "when created, created date time, creation time, created at, creation date, date created",
    "expires": "account expires, account expiration date",
    "status": "account status, user status, worker status, employee status, employment status",
    "enabled": "account enabled, is enabled, active, is active, active status, currently active",
    "disabled": "account disabled, is disabled, suspended, block credential, sign in blocked, terminated",
    "flags": "user account control",
    "kind": "account type, account kind, user type, employee type, worker type, type, object class",
    "service": "service account, is service account, is service",
    "privileged": "is privileged, admin, is admin, administrator, super admin, is super admin, admin count",
}

_YES = frozenset(("true", "yes", "y", "1", "x", "enabled", "active", "wahr", "vrai", "ja", "oui"))
_NO = frozenset(("false", "no", "n", "0", "disabled", "inactive", "falsch", "faux", "nein", "non"))
# Not `locked out`, `password expired` or `on leave`: those people are expected back.
_OUT_OF_USE = re.compile(
    r"disabled|inactive|notactive|deactivated|deprovisioned|suspended|terminated|archived|deleted|blocked|offboarded"
    r"|^(left|leaver|former.*|retired|resigned|separated|expired|false|no|0)$"
)
_SERVICE = re.compile(r"service(account|principal|user)?$|^(svc|bot|robot|system|application|app|machine|nonhuman)")
_PERSON = re.compile(r"person$|^human|employee|contractor|contingent|staff|^intern$|fulltime|parttime|regular")
_ACCOUNT_DISABLED = 0x2  # in Active Directory's userAccountControl
_NO_DATE = frozenset(("-", "n/a", "na", "none", "null", "never", "<never>", "0", "9223372036854775807"))
_FILE_TIME = re.compile(r"1\d{17}")  # tenths of a microsecond since 1601
_FILE_TIME_1970 = 116_444_736_000_000_000
_LDAP_TIME = re.compile(r"(\d{8})(\d{6})\.\d+z")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_REAL_YEARS = range(1931, 2200)  # exports write "never" as 1601, 1900 or 9999


def standings(table: pl.DataFrame, path: str, zone: ZoneInfo, order: DateOrder | None) -> Iterator[dict[str, Any]]:
    """For each row of a table with `COLUMNS`, those fields of its `Person`."""
    dated = ("joined", "created", "left", "expires")
    order = order or proven_order(pl.concat([table[name] for name in dated]))
    days = {name: _days(table[name], path, zone, order) for name in dated}
    for row in table.select(*COLUMNS).iter_rows(named=True):
        joined, created, left, expires = (days[name].get(row[name]) for name in dated)
        joined = joined or created
        # Someone who was hired again keeps their earlier leaving date in Workday.
        rehired = left and row["joined"] and joined and left < joined
        yield {
            "joined": joined,
            "left": None if rehired else left or expires,
            "disabled": _is_disabled(row),
            "kind": _kind(row),
            "privileged": _says(row["privileged"], _YES | {"admin", "privileged"}),
        }


def _says(text: str | None, words: frozenset[str]) -> bool:
    return text is not None and text.lower() in words


def _is_disabled(row: dict[str, Any]) -> bool:
    flags = row["flags"] or ""
    return bool(
        _OUT_OF_USE.search(name_key(row["status"] or ""))
        or _says(row["enabled"], _NO)
        or _says(row["disabled"], _YES - {"enabled", "active"})
        or (flags.isdecimal() and len(flags) < 12 and int(flags) & _ACCOUNT_DISABLED)
    )


def _kind(row: dict[str, Any]) -> Literal["person", "service"] | None:
    kind = name_key(row["kind"] or "")
    if _says(row["service"], _YES) or (_SERVICE.search(kind) and not kind.startswith("apprentice")):
        return "service"
    return "person" if _says(row["service"], _NO) or _PERSON.search(kind) else None


def _days(texts: pl.Series, path: str, zone: ZoneInfo, order: DateOrder | None) -> dict[str, date | None]:
    days, unread = {}, []
    for text in texts.drop_nulls().unique(maintain_order=True):
        try:
            days[text] = _day(text.lower(), zone, order, ends=texts.name == "expires")
        except (ValueError, OverflowError):
            unread.append(text)
    if unread:
        log.warning(
            "Note: in %s, %d of the dates for `%s` were not understood and are left out, such as '%s'. Write them as "
            "2026-03-04, or set input.date_order.",
            *(path, len(unread), texts.name, excerpt(unread[0])),
        )
    return days


def _day(text: str, zone: ZoneInfo, order: DateOrder | None, *, ends: bool) -> date | None:
    """An account that `ends` at midnight was last in use on the day before."""
    if text in _NO_DATE:
        return None
    if _FILE_TIME.fullmatch(text):
        micros, local = (int(text) - _FILE_TIME_1970) // 10, False
    else:
        micros, local = read_moment(_LDAP_TIME.sub(r"\1t\2z", text), order)
    moment = _EPOCH + timedelta(microseconds=micros)
    if moment.year not in _REAL_YEARS:
        return None
    # A date that an API gives as the first or last second of a day in UTC names that day, wherever the person is.
    whole_day = f"{moment:%T}" in ("00:00:00", "23:59:59")
    moment = moment if local or whole_day else moment.astimezone(zone)
    has_clock = ":" in text or not local
    return (moment - timedelta(microseconds=ends and has_clock)).date()
