"""Apache's and nginx's access logs: the common and combined formats, with or without a virtual host in front."""

import re

from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, LineReader
from offhabit.formats.values import address
from offhabit.reading.time_spellings import MONTHS

LINE = re.compile(
    r"(.{1,1000}?) \[(\d\d)/([A-Za-z]{3})/(\d{4}):(\d\d:\d\d:\d\d(?:\.\d{1,9})?) ?([+-]\d{4})?\] "
    r'"((?:[^"\\]++|\\.)*+)" (\d{3}|-) (\d++|-)'
)
_METHODS = {name: name.lower() for name in ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "CONNECT")}


def read_request(match: re.Match[str], _: object = None) -> Draft | None:
    front, day, month, year, clock, zone, request, status, size = match.groups()
    if front.endswith((" -", ' ""')):
        return None
    # The name follows the ident, which is nearly always a dash, and may hold spaces.
    peers, _dash, user = front.partition(" - ") if " - " in front else front.rpartition(" ")
    if not peers:
        return None
    method, _space, target = request.partition(" ")
    return Draft(
        time=f"{year}-{MONTHS[month.lower()]:02}-{day}T{clock}{zone or ''}",
        user=user.replace("\\x5C", "\\").replace("\\\\", "\\"),
        action=_METHODS.get(method, "request"),
        category="web",
        outcome="failure" if status >= "400" else None,
        resource=target.partition(" ")[0].partition("?")[0],
        src_ip=next(filter(None, map(address, peers.split())), None),
        bytes=size,
        claimed=True if status == "401" else None,
    )


FORMAT = Format("access", lines=(LineReader(LINE, read_request),))
