"""Apache's and nginx's access logs: the common and combined formats, with a virtual host in front or more behind."""

import re

from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, LineReader
from offhabit.formats.values import address
from offhabit.reading.time_spellings import MONTHS

LINE = re.compile(
    r"(.{1,1000}?) \[(\d\d)/([A-Za-z]{3})/(\d{4}):(\d\d:\d\d:\d\d(?:\.\d{1,9})?) ?([+-]\d{4})?\] "
    r'"((?>[^"\\]++|\\.)*+)" (\d{3}|-) (\d++|-)'
    r'(?: "(?>[^"\\]++|\\.)*+" "((?>[^"\\]++|\\.)*+)")?'
)
# After the usual fields: bare, quoted, or under a name that says so. An upstream's address has a port.
_FORWARDED = re.compile(
    r'(?:^| )(?:[\w-]{0,20}(?:xff|forwarded[\w-]{0,4}|real[_-]?ip)[=:])?"?'
    r'((?:\d{1,3}\.){3}\d{1,3}|[\da-f]{0,4}+:[\da-f]{0,4}+:[\da-f:]{1,35}+)(?=[", ]|$)',
    re.IGNORECASE,
)
_INSIDE = re.compile(r"10\.|127\.|192\.168\.|172\.(1[6-9]|2\d|3[01])\.|f[cd]|::1$").match
_REASONS = {"401": "password", "403": "denied", "429": "throttled"}
_METHODS = {name: name.lower() for name in ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "CONNECT")}


def read_request(match: re.Match[str], _: object = None) -> Draft | None:
    front, day, month, year, clock, zone, request, status, size, agent = match.groups()
    if front.endswith((" -", ' ""')):
        return None
    # The name follows the ident, which is nearly always a dash, and may hold spaces.
    peers, _dash, user = front.partition(" - ") if " - " in front else front.rpartition(" ")
    if not peers:
        return None
    method, _space, target = request.partition(" ")
    client = next(filter(None, map(address, peers.split())), None)
    rest = match.string[match.end() :]
    for forwarded in filter(None, map(address, _FORWARDED.findall(rest))) if rest else ():
        if client is None or _INSIDE(client) or not _INSIDE(forwarded):
            client = forwarded
            break
    return Draft(
        time=f"{year}-{MONTHS[month.lower()]:02}-{day}T{clock}{zone or ''}",
        user=user.replace("\\x5C", "\\").replace("\\\\", "\\"),
        action=_METHODS.get(method, "request"),
        category="web",
        outcome="failure" if status >= "400" else None,
        resource=target.partition(" ")[0].partition("?")[0],
        src_ip=client,
        bytes=size,
        user_agent=agent,
        failure_reason=_REASONS.get(status, "other") if status >= "400" else None,
        claimed=True if status == "401" else None,
    )


FORMAT = Format("access", lines=(LineReader(LINE, read_request),))
