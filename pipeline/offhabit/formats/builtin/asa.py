"""Cisco ASA and Firepower: sign-ins to the VPN and to the device, and its administrators' commands."""

import re

from offhabit.formats.builtin.context import command_line
from offhabit.formats.builtin.failures import from_words
from offhabit.formats.builtin.headers import LONG_FRONT, time_and_host
from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, LineReader
from offhabit.reading.results import UnreadableError
from offhabit.reading.years import YearOf

_LINE = re.compile(rf"(?=[^%]{{0,200}}+%[AF])({LONG_FRONT})%(?:ASA|FTD)-(?:[a-z]++-)?\d-(\d{{6}}): *+")
# A typed name may hold anything, so the address is the last one in the line.
_AAA = r"(?:.*?reason = (?P<why>[^:]*+))?.*?\b[uU]ser = (?P<user>.*?)(?: ?: user IP = (?P<address>\S++))?\s*+$"
_SESSION = r"Group <?(?P<group>[^>]*?)>? User <?(?P<user>.*[^>])>? IP <?(?P<address>[\da-fA-F.:]++)"
_ENDED = r"Group = (?P<group>.*?), Username = (?P<user>.*?), IP = (?P<address>[^,]++)"
_ADMIN = r"""Login \w++ from (?P<address>[^/]++)/.*? for user ["']?(?P<user>.*?)["']?$"""
_PERSON = r"(?:.*?IP address: (?P<address>[^,]++))?.*?Uname: (?P<user>.*)"
# For some message numbers: their pattern, action, and whether they are failures.
_KINDS = [
    ("113004 113012", _AAA, "authentication", False),
    ("113005 113015 113016 113017", _AAA, "login", True),
    ("113006", r"User '?(?P<user>.*?)'? (?P<why>locked out)", "lockout", True),
    ("113039 716001", _SESSION, "login", False),
    ("716038", _SESSION, "authentication", False),
    ("716039", _SESSION, "login", True),
    ("722051", _SESSION, "address assigned", False),
    ("716002", _SESSION, "logout", False),
    ("611103", _PERSON, "admin logout", False),
    ("113019", _ENDED, "logout", False),
    ("605005", _ADMIN, "admin login", False),
    ("605004", _ADMIN, "admin login", True),
    ("611101", _PERSON, "authentication", False),
    ("611102", _PERSON, "authentication", True),
    (
        "111008",
        r"User '(?P<user>[^']++)' executed (?:the '|cmd: ?)(?P<command>.*?)(?:' command\.?)?$",
        "command",
        False,
    ),
]
_MESSAGES = {
    number: (re.compile(pattern), action, failed)
    for numbers, pattern, action, failed in _KINDS
    for number in numbers.split()
}
_LONGEST = 1024  # of a message, by Cisco's reference


def read_message(time: str | None, host: str | None, number: str, message: str) -> Draft | None:
    if number not in _MESSAGES:
        return None
    pattern, action, failed = _MESSAGES[number]
    match = pattern.match(message[:_LONGEST])
    if match is None:
        raise UnreadableError("syntax", f"the ASA's message {number} is not in its documented form")
    if not match["user"].strip():
        return None
    found = match.groupdict()
    draft = Draft(time, found["user"], action, "admin" if "command" in found else "auth", host=host)
    draft.src_ip, draft.resource = found.get("address"), found.get("group")
    draft.details = command_line(found.get("command"))
    if failed:
        hidden = not found["user"].strip("* ")  # it hides a name that it does not know
        draft.outcome, draft.failure_reason = "failure", "no_account" if hidden else from_words(found.get("why"))
        draft.claimed = draft.failure_reason == "no_account" or None
    return draft


def _read(match: re.Match[str], year_of: YearOf) -> Draft | None:
    return read_message(*time_and_host(match[1], year_of), match[2], match.string[match.end() :])


FORMAT = Format("asa", lines=(LineReader(_LINE, _read),))
