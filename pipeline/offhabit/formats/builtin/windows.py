"""Windows Security events, from Winlogbeat, NXLog or Sentinel. Every other form is brought into Winlogbeat's."""

import re
from functools import lru_cache, partial
from typing import Any

import msgspec

from offhabit.formats.builtin import windows_dumps, windows_text
from offhabit.formats.builtin.commands import add_command
from offhabit.formats.builtin.windows_data import ABSENT, Data, add_context, failure_reason, logon_type
from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, LineReader, shaped
from offhabit.formats.shapes import Shape
from offhabit.formats.values import whole_number
from offhabit.people.names import qualified
from offhabit.reading.paths import Record
from offhabit.reading.results import UnreadableError
from offhabit.reading.text import excerpt

_PROVIDERS = ("Microsoft-Windows-Security-Auditing", "Microsoft-Windows-Eventlog", None)
# For each category and action, its event ids.
_KINDS = {
    "auth": {
        "logon": "4624 4625",
        "logoff": "4634",
        "sign out": "4647",
        "explicit credentials": "4648",
        "kerberos logon": "4768 4771",
        "service ticket": "4769 4770",
        "ntlm logon": "4776",
        "reconnect": "4778",
        "disconnect": "4779",
        "lock": "4800 4802",
        "unlock": "4801 4803",
        "lockout": "4740",
        "remote logon": "4825",
    },
    "privilege": {"special logon": "4672 4964", "privilege use": "4673 4674", "right change": "4703-4705 4717 4718"},
    "admin": {
        "account create": "4720 4741",
        "account enable": "4722 4767",
        "password change": "4723",
        "password reset": "4724",
        "account disable": "4725",
        "account delete": "4726 4743",
        "account change": "4738 4742 4765 4766 4781 4794",
        "group member add": "4728 4732 4746 4751 4756 4761",
        "group member remove": "4729 4733 4747 4752 4757 4762",
        "group create": "4727 4731 4744 4749 4754 4759",
        "group delete": "4730 4734 4748 4753 4758 4763",
        "group change": "4735 4737 4745 4750 4755 4760 4764",
        "group listing": "4798 4799",
        "permission change": "4670 4780",
        "policy change": "4706 4707 4713-4716 4719 4739 4817 4865-4867 4904-4908 4912",
        "directory access": "4662",
        "directory change": "5136-5139 5141",
        "service install": "4697",
        "scheduled task": "4698-4702",
        "share change": "5142-5144",
        "clock change": "4616",
        "registry change": "4657",
        "log clear": "1102",
    },
    "process": {"start": "4688", "exit": "4689"},
    "file": {
        "open": "4656",
        "close": "4658",
        "delete": "4660",
        "access": "4663",
        "share access": "5140",
        "share file access": "5145",
    },
    "network": {"network access": "6272 6273"},
    "media": {"connect": "6416"},
}
_EVENTS = {
    str(number): (category, action)
    for category, actions in _KINDS.items()
    for action, spans in actions.items()
    for span in spans.split()
    for number in range(int(span[:4]), int(span[-4:]) + 1)
}
_LOGONS = {"3": "network logon", "4": "batch logon", "5": "service logon", "7": "unlock", "8": "network logon"}
_LOGONS |= {"9": "explicit credentials", "10": "remote logon", "12": "remote logon", "13": "unlock"}
_REMOVABLE_STORAGE = ("Removable Storage", "12812")
_FAILURES = ("4625", "4771", "4825", "6273")
_WITH_STATUS = ("4768", "4769", "4776")  # they succeed or fail under one id
# The system, its services and its display: their names are translated, and their ids are not.
_SYSTEM_SID = re.compile(r"S-1-5-(?:(?:7|17|18|19|20)$|(?:80|82|83|90|96)-)").match
_MASK = re.compile(r"0x[0-9a-fA-F]{1,16}|-?[0-9]{1,20}").fullmatch
_AUDIT_FAILURE = 1 << 52  # among the keywords


class _Log(Shape):
    event_id: int | str
    computer_name: str | None = None
    provider_name: Any = None
    record_id: Any = None
    task: Any = None
    keywords: Any = None
    time_created: Any = None
    event_data: Data | None = None
    user_data: Data | None = None


class _Ecs(Shape):
    """What is read of the objects that Winlogbeat's own processing fills in: event, user, source and process."""

    action: Any = None
    category: Any = None
    outcome: Any = None
    name: Any = None
    domain: Any = None
    ip: Any = None
    executable: Any = None
    command_line: Any = None


class _Beat(Shape):
    winlog: _Log
    time: Any = msgspec.field(default=None, name="@timestamp")
    event: _Ecs | None = None
    user: _Ecs | None = None
    source: _Ecs | str | None = None
    process: _Ecs | None = None


class _OldBeat(Shape):
    """Before version 7."""

    log_name: Any
    event_id: int | str
    time: Any = msgspec.field(default=None, name="@timestamp")
    computer_name: str | None = None
    source_name: Any = None
    record_number: Any = None
    task: Any = None
    keywords: Any = None
    event_data: Data | None = None
    user_data: Data | None = None


class _Flat(Data, kw_only=True):
    """NXLog's events, and the rows of Sentinel's SecurityEvent table."""

    event_id: int | str = msgspec.field(name="EventID")
    channel: Any
    event_time: Any = None
    time_generated: Any = None
    time_created: Any = None
    timestamp: Any = msgspec.field(default=None, name="@timestamp")
    keywords: Any = None
    hostname: str | None = None
    computer: str | None = None
    source_name: Any = None
    event_source_name: Any = None
    record_number: Any = None
    task: Any = None
    event_type: Any = None


class _FlatByTarget(_Flat, kw_only=True):
    """A query may leave the channel out."""

    channel: Any = None
    target_user_name: str | None


class _FlatBySubject(_Flat, kw_only=True):
    channel: Any = None
    subject_user_name: str | None


@lru_cache(maxsize=1 << 16)
def _account(name: str, domain: str | None, computer: str | None) -> str:
    """With its domain, unless that is `computer` or the domain that `computer` is in."""
    if "@" in name:
        name, _, domain = name.rpartition("@")
    if not domain or domain == "-" or "\\" in name:
        return name
    machine, _, joined = (computer or "").lower().partition(".")
    if domain.lower() in (machine, machine[:15], joined, joined.partition(".")[0]):
        return name
    return str(qualified(name, domain))


def _resource(data: Data, category: str) -> Any:
    if data.share_name:
        return f"{data.share_name}\\{data.relative_target_name}" if data.relative_target_name else data.share_name
    if category == "admin" and data.target_user_name not in ABSENT:
        return data.target_user_name
    found = data.new_process_name or data.object_name or data.object_dn
    found = found or data.task_name or data.service_name or data.device_description
    return None if found == "-" else found


def _event_number(written: str) -> str:
    """A spreadsheet may have made 4,625 or 4625.0 of it."""
    number = whole_number(written.strip())
    if number is None:
        raise UnreadableError("bad_value", f"the event id '{excerpt(written)}' is not a number")
    return str(number)


def _is_audit_failure(keywords: Any) -> bool:
    """They come as names, or as a mask in either base."""
    if type(keywords) is list:
        return any(map(_is_audit_failure, keywords))
    written = str(keywords)
    if _MASK(written):
        return bool(int(written, 16 if "x" in written else 10) & _AUDIT_FAILURE)
    return "Audit Failure" in written


def _read(log: _Log, time: Any, trust_computer: bool) -> Draft | None:
    data = log.event_data or log.user_data
    if data is None or log.provider_name not in _PROVIDERS:
        return None
    number = str(log.event_id)
    if number not in _EVENTS:
        number = _event_number(number)
    category, action = _EVENTS.get(number) or ("other", f"event {number}")
    # A logon's subject is the service that handled it; any other event's subject is who acted.
    if (category == "auth" and number != "4648") or number == "4964":
        name, sid = data.target_user_name or data.account_name, data.target_user_sid
        # A lockout's TargetDomainName is the computer that the attempts came from.
        domain = None if number == "4740" else data.target_domain_name or data.account_domain
        if action == "logon":
            action = _LOGONS.get(logon_type(data), action)
    else:
        name, sid, domain = data.subject_user_name, data.subject_user_sid, data.subject_domain_name
    if not name or name == "-" or name[-1] == "$" or (sid and _SYSTEM_SID(sid)):
        return None
    computer = log.computer_name
    draft = Draft(
        time or log.time_created,
        _account(name, domain, computer if trust_computer else None),
        action,
        "media" if category == "file" and log.task in _REMOVABLE_STORAGE else category,
        host=computer,
        resource=data.target_user_name if number == "4648" else _resource(data, category),
        src_ip=data.ip_address or data.client_address,
        id=f"{computer}/{log.record_id}" if log.record_id else None,
        spelling=f"{domain}\\{name}" if domain not in ABSENT and "@" not in name else name,
    )
    if (
        number in _FAILURES
        or (log.keywords != ["Audit Success"] and _is_audit_failure(log.keywords))
        or (number in _WITH_STATUS and str(data.status or "").strip("0x-"))
    ):
        draft.outcome, draft.failure_reason = "failure", failure_reason(number, data)
        draft.claimed = draft.failure_reason == "no_account" or None
    add_context(draft, number, data)
    if draft.target_user and draft.target_user != draft.user and type(draft.target_user) is str:
        domain = None if "group" in action else data.target_domain_name
        account = draft.target_user.rpartition("\\")
        draft.target_user = _account(account[2], account[0] or domain, computer if trust_computer else None)
    return draft


def _read_beat(trust_computer: bool, beat: _Beat) -> Draft | None:
    log, event, user = beat.winlog, beat.event, beat.user
    draft = _read(log, beat.time, trust_computer)
    if draft is None:
        # Of other logs, such as Sysmon's, only what Winlogbeat has put into ECS is read.
        if not (user and event and type(user.name) is str) or (log.event_data and log.provider_name in _PROVIDERS):
            return None
        name = _account(user.name, user.domain, log.computer_name if trust_computer else None)
        action = event.action or f"event {log.event_id}"
        draft = Draft(beat.time, name, action, event.category, host=log.computer_name)
    if event and event.outcome == "failure":
        draft.outcome = "failure"
    if not draft.src_ip and type(beat.source) is _Ecs:
        draft.src_ip = beat.source.ip
    if beat.process and not draft.resource and draft.category != "auth":
        draft.resource = beat.process.executable
    if beat.process and not draft.details:
        add_command(draft, beat.process.command_line)
    return draft


def _read_old_beat(trust_computer: bool, beat: _OldBeat) -> Draft | None:
    log = _Log(
        event_id=beat.event_id,
        computer_name=beat.computer_name,
        provider_name=beat.source_name,
        record_id=beat.record_number,
        task=beat.task,
        keywords=beat.keywords,
        event_data=beat.event_data or beat.user_data,
    )
    return _read(log, beat.time, trust_computer)


def _read_flat(trust_computer: bool, flat: _Flat) -> Draft | None:
    log = _Log(
        event_id=flat.event_id,
        computer_name=flat.hostname or flat.computer,
        provider_name=flat.source_name or flat.event_source_name,
        record_id=flat.record_number,
        task=str(flat.task),
        keywords=["Audit Failure"] if flat.event_type == "AUDIT_FAILURE" else flat.keywords,
        event_data=flat,
    )
    return _read(log, flat.event_time or flat.time_generated or flat.time_created or flat.timestamp, trust_computer)


def read_object(trust_computer: bool, record: Record | None) -> Draft | None:
    """Of what `windows_text.beat` has made."""
    return _read_beat(trust_computer, msgspec.convert(record, _Beat)) if record else None


def _has_event_id(record: Record) -> bool:
    return type(record["winlog"]) is dict and "event_id" in record["winlog"]


def windows_format(*, home_known: bool) -> Format:
    """Where no home domain is known, each computer's own stands in: Windows writes one account in three ways."""
    trust = not home_known
    readers = (
        shaped(_Beat, partial(_read_beat, trust), _has_event_id),
        shaped(_OldBeat, partial(_read_old_beat, trust)),
        shaped(_Flat, partial(_read_flat, trust)),
        shaped(_FlatByTarget, partial(_read_flat, trust)),
        shaped(_FlatBySubject, partial(_read_flat, trust)),
        shaped(windows_dumps.Dump, lambda dump: read_object(trust, windows_dumps.from_dump(dump)), windows_dumps.fits),
    )
    snare = LineReader(windows_text.SNARE, lambda *line: read_object(trust, windows_text.from_snare(*line)))
    return Format(
        "windows",
        readers,
        lines=(snare,),
        binaries=(windows_dumps.EVTX,),
        passages=(windows_text.SPLUNK,),
        layouts=(*windows_text.LAYOUTS, windows_dumps.EVTXECMD),
    )
