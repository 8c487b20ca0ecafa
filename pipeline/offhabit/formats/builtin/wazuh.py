"""Wazuh's alerts: the Windows event that one holds, and the alert itself if it is grave and names a user."""

from functools import partial
from typing import Any

from offhabit.formats.builtin import windows
from offhabit.formats.builtin.context import text
from offhabit.formats.builtin.unix_messages import read_message
from offhabit.formats.builtin.windows_text import beat
from offhabit.formats.draft import Draft
from offhabit.formats.format import Each, Format, ObjectReader
from offhabit.reading.paths import Record, dig

# Wazuh calls nearly every line an alert. From this level on, it means repeated errors or a likely attack.
_GRAVE = 10
_USERS = ("data.srcuser", "data.dstuser", "data.user", "syscheck.audit.login_user.name", "data.win.eventdata.user")


def _level(record: Record) -> int:
    level = str(dig(record, "rule.level"))
    return int(level) if level.isdecimal() and len(level) < 3 else 0


def _windows_event(trust_computer: bool, event: Any) -> Draft | None:
    system = dig(event, "system") or {}
    # Its decoder begins each name in lower case, and doubles backslashes.
    data = {
        key[:1].upper() + key[1:]: text(value).replace("\\\\", "\\") or value
        for part in (dig(event, "eventdata"), dig(event, "logFileCleared"))
        for key, value in (part or {}).items()
    }
    keywords = "Audit Failure" if system.get("severityValue") == "AUDIT_FAILURE" else system.get("keywords")
    named = map(system.get, ("systemTime", "eventID", "providerName", "computer", "eventRecordID", "task"))
    return windows.read_object(trust_computer, beat(*named, keywords, data))


def _logged_line(record: Record) -> Draft | None:
    program = text(dig(record, "predecoder.program_name"))
    message = text(record.get("full_log")).partition(program)[2].partition(": ")[2] if program else ""
    host = dig(record, "predecoder.hostname")
    return read_message(record.get("timestamp") or "", host, program, message) if message else None


def _read(trust_computer: bool, record: Record) -> list[Draft]:
    event = dig(record, "data.win")
    logged = _windows_event(trust_computer, event) if event else _logged_line(record)
    drafts = [logged] if logged else []
    user = logged.user if logged else next(filter(None, (dig(record, path) for path in _USERS)), None)
    if user and _level(record) >= _GRAVE:
        finding = Draft(record.get("timestamp"), user, "finding", host=dig(record, "agent.name"), id=record.get("id"))
        finding.src_ip = logged.src_ip if logged else dig(record, "data.srcip")
        finding.details, finding.claimed = dig(record, "rule.description"), logged and logged.claimed
        drafts.append(finding)
    return drafts


def _fits(record: Record) -> bool:
    """Any other alert is only an envelope for the record in it."""
    if dig(record, "data.win.system.eventID") is not None:
        return True
    return _level(record) >= _GRAVE and any(dig(record, path) for path in _USERS)


def build(*, home_known: bool) -> Format:
    collector = partial(Each, partial(_read, not home_known), None)
    return Format("wazuh", (ObjectReader(("manager", "decoder"), _fits, collector),))
