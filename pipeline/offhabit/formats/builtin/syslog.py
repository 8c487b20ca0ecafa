"""Syslog lines (RFC 3164, RFC 5424, rsyslog's ISO stamps), journald's JSON, and lines that a shipper has split."""

import re
from functools import lru_cache, partial
from typing import Any

import msgspec

from offhabit.formats.builtin import access, asa, cef, openvpn
from offhabit.formats.builtin.unix_messages import read_message
from offhabit.formats.draft import Draft
from offhabit.formats.format import Each, Format, LineReader, ObjectReader, shaped
from offhabit.formats.shapes import Shape
from offhabit.reading.paths import Record, dig
from offhabit.reading.prefixes import STRUCTURED_DATA
from offhabit.reading.time_spellings import MONTHS
from offhabit.reading.years import YearOf

_PRIORITY = r"(?:(?:\d{1,6} )?<\d{1,3}>)?"
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d[\d.,:+Z-]{0,20}+"
# BusyBox, FreeBSD and AIX put the facility before the program; Solaris puts it after.
_FACILITY = r"(?:<?[a-z0-7|]{3,14}+[.:][a-z|]{3,14}+>? )??"
_TAG = rf"(?:(\S++)(?<!:) ++{_FACILITY})?([^\s:\[]++)(?:\[[^\]]{{0,40}}+\])?: ++(?:\[ID \d++ [\w.]++\] )?"
_MONTH = "|".join(name.title() for name in MONTHS if len(name) == 3)
_BSD = re.compile(
    rf"{_PRIORITY}((?i:{_MONTH}) {{1,2}}\d\d?),? (?:(\d{{4}}) )?(\d\d:\d\d:\d\d(?:\.\d{{1,9}})?) ++(?:{_TAG})?"
)
_STAMPED = re.compile(rf"{_PRIORITY}({_ISO}) ++{_TAG}")
# Devices put all sorts of words between the time and a CEF record, but no sentence.
_BEFORE_CEF = re.compile(r" *+(?>(?!CEF:)\S++(?<!:) ++){0,5}+(?:(?!CEF:)\S++ ++)?CEF:")
_STAMPED_CEF = re.compile(rf"{_PRIORITY}(?:1 )?({_ISO}) (?=(\S++)){_BEFORE_CEF.pattern}")
_RFC_5424 = re.compile(rf"{_PRIORITY}[12] ({_ISO}|-) (\S++) (\S++) \S++ \S++ (?:{STRUCTURED_DATA}(?: |$))?[ \ufeff]*+")
_REMARK = re.compile(rf"-- [A-Z].* --$|{_PRIORITY}{_ISO} \S++ (?:last message repeated|-- MARK)")
_WEB_SERVERS = frozenset(("nginx", "httpd", "apache", "apache2"))


def _read(time: str, host: str | None, program: str, message: str, year_of: YearOf | None = None) -> Draft | None:
    if message.startswith("CEF:"):
        return cef.read_event(message[4:], year_of, time, host)
    if program in _WEB_SERVERS and (request := access.LINE.match(message)):
        return access.read_request(request)
    if program.startswith(("openvpn", "ovpn-")):
        return openvpn.read_message(time, host, message)
    if program.startswith(("%ASA", "%FTD")):
        return asa.read_message(time, host, program[-6:], message)
    return read_message(time, host, program, message)


@lru_cache(maxsize=1024)
def _month_and_day(stamp: str) -> tuple[int, int, str]:
    month, day = MONTHS[stamp[:3].lower()], int(stamp[3:])
    return month, day, f"-{month:02}-{day:02}T"


def _read_bsd(match: re.Match[str], year_of: YearOf) -> Draft | None:
    stamp, year, clock, host, program = match.groups()
    month, day, date = _month_and_day(stamp)
    time = f"{year or year_of(month, day)}{date}{clock}"
    line = match.string
    if "CEF:" in line and (found := _BEFORE_CEF.match(line, match.end(3))):
        return cef.read_event(line[found.end() :], year_of, time, _cef_host(found[0].split()[0]))
    return _read(time, host, program, line[match.end() :], year_of) if program else None


def _cef_host(word: str) -> str | None:
    return None if word == "-" or word.startswith("CEF:") else word


def _read_stamped_cef(match: re.Match[str], year_of: YearOf) -> Draft | None:
    return cef.read_event(match.string[match.end() :], year_of, match[1], _cef_host(match[2]))


def _read_stamped(match: re.Match[str], year_of: YearOf) -> Draft | None:
    time, host, program = match.groups()
    if "CEF:" in match.string and (found := _STAMPED_CEF.match(match.string)):
        return _read_stamped_cef(found, year_of)
    return _read(time, None if host == "-" else host, program, match.string[match.end() :], year_of)


class _Entry(Shape):
    """From `journalctl -o json`."""

    received: Any = msgspec.field(name="__REALTIME_TIMESTAMP")
    sent: Any = msgspec.field(default=None, name="_SOURCE_REALTIME_TIMESTAMP")
    host: Any = msgspec.field(default=None, name="_HOSTNAME")
    program: Any = msgspec.field(default=None, name="SYSLOG_IDENTIFIER")
    command: Any = msgspec.field(default=None, name="_COMM")
    message: Any = msgspec.field(default=None, name="MESSAGE")


def _read_entry(entry: _Entry) -> Draft | None:
    program, message = entry.program or entry.command, entry.message
    if type(message) is list and message:  # text with control characters as its bytes, or a field given twice
        message = message[0] if type(message[0]) is str else bytes(message).decode(errors="replace")
    if type(program) is not str or type(message) is not str:
        return None
    return _read(entry.sent or entry.received, entry.host, program, message.strip())


# Fluent Bit, Vector and Filebeat each name the parts of a line in their own way.
_PROGRAM = ("SYSLOG_IDENTIFIER", "_COMM", "ident", "appname")
_FILEBEAT_PROGRAM = ("log.syslog.appname", "syslog.identifier", "process.program")
_TIME = ("_SOURCE_REALTIME_TIMESTAMP", "@timestamp", "timestamp", "date", "time")
_HOST = ("_HOSTNAME", "hostname", "host")


def _first(record: Record, keys: tuple[str, ...]) -> Any:
    for key in keys:
        if value := record.get(key):
            return value
    return None


def _program(record: Record) -> Any:
    found = _first(record, _PROGRAM)
    if found is None and "agent" in record:
        return next(filter(None, (dig(record, path) for path in _FILEBEAT_PROGRAM)), None)
    return found


def _is_split(record: Record) -> bool:
    return ("MESSAGE" in record or "message" in record) and bool(_program(record))


def _read_split(record: Record) -> Draft | None:
    message = record.get("MESSAGE") or record.get("message") or ""
    host = _first(record, _HOST)
    if type(host) is dict:
        host = host.get("hostname") or host.get("name")
    return _read(_first(record, _TIME), host, _program(record) or "", message.strip())


FORMAT = Format(
    "syslog",
    objects=(
        shaped(_Entry, _read_entry),
        ObjectReader((*_PROGRAM, "agent"), _is_split, partial(Each, _read_split, None)),
    ),
    lines=(
        LineReader(_BSD, _read_bsd),
        LineReader(_STAMPED, _read_stamped),
        LineReader(_RFC_5424, _read_stamped),
        LineReader(_STAMPED_CEF, _read_stamped_cef),
        LineReader(_REMARK, lambda *_: None),
    ),
)
