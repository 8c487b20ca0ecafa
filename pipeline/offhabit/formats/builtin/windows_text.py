"""Windows events of which only the English message is kept: Event Viewer's CSV, PowerShell's, Splunk's and Snare's."""

import re
from collections.abc import Iterator
from typing import Any

from offhabit.formats.builtin.context import text
from offhabit.formats.builtin.headers import FRONT, time_and_host
from offhabit.formats.format import Layout, PassageReader
from offhabit.reading import limits
from offhabit.reading.flattened import Fields
from offhabit.reading.paths import Record
from offhabit.reading.results import UnreadableError
from offhabit.reading.years import YearOf

_AUDITING, _EVENT_LOG = "Microsoft-Windows-Security-Auditing", "Microsoft-Windows-Eventlog"
# Whose account each section describes.
_SECTIONS = dict.fromkeys(("Subject", "Creator Subject"), "Subject") | {"Member": "Member"}
_SECTIONS |= dict.fromkeys(
    (
        *("New Logon", "Account For Which Logon Failed", "Account Whose Credentials Were Used", "Account Information"),
        *("Target Account", "New Account", "Account That Was Locked Out", "Target Subject", "User", "Group"),
        *("New Group", "Deleted Group", "New Computer Account", "Computer Account That Was Changed", "Target Computer"),
    ),
    "Target",
)
_OF_AN_ACCOUNT = {"Security ID": "UserSid", "Account Name": "UserName", "Group Name": "UserName"}
_OF_AN_ACCOUNT |= dict.fromkeys(("Account Domain", "Domain Name", "Group Domain", "Supplied Realm Name"), "DomainName")
_LABELS = {
    "Logon Type": "LogonType",
    "Logon Account": "TargetUserName",
    "Caller Computer Name": "TargetDomainName",
    "Source Network Address": "IpAddress",
    "Network Address": "IpAddress",
    "Source Address": "IpAddress",
    "Client Address": "IpAddress",
    "Workstation Name": "WorkstationName",
    "Source Workstation": "Workstation",
    "Client Name": "ClientName",
    "Target Server Name": "TargetServerName",
    "Sub Status": "SubStatus",
    "New Process Name": "NewProcessName",
    "Process Command Line": "CommandLine",
    "Object Name": "ObjectName",
    "DN": "ObjectDN",
    "Access Mask": "AccessMask",
    "Share Name": "ShareName",
    "Relative Target Name": "RelativeTargetName",
    "Task Name": "TaskName",
    "Service Name": "ServiceName",
    "Device Name": "DeviceDescription",
    "Changes": "AuditPolicyChanges",
    "User Account Control": "UserAccountControl",
    "User Right": "PrivilegeList",
    "Properties": "Properties",
    "LDAP Display Name": "AttributeLDAPDisplayName",
    "Type": "OperationType",
    "Object Value Name": "ObjectValueName",
    "New Value": "NewValue",
} | dict.fromkeys(("Status", "Result Code", "Failure Code", "Error Code"), "Status")
_LISTS = ("Properties", "UserAccountControl", "PrivilegeList")  # they go on in further lines
# In these, the message calls the account a subject and the event's data a target.
_SUBJECT_IS_TARGET = ("4634", "4647", "4778", "4779", "4800", "4801", "4802", "4803")
_LABEL = re.compile(r"([A-Z][A-Za-z ()/-]{0,48}?) ?:(?:\s++|$)")
_GAP = re.compile(r"\s{2,}+|\t")
_JSON_DATE = re.compile(r"/Date\((\d++)\)/")  # PowerShell 5's

SNARE = re.compile(rf"(?=[^\t#]*+[\t#])({FRONT})(?:\S*?#011)?MSWinEventLog(\t|#011)")
_SPLUNK_TIME = r"(\d\d?)/(\d\d?)/(\d{4}) (\d\d?):(\d\d:\d\d(?:\.\d++)?)(?: ([AP])M)?"
_SPLUNK_START = re.compile(_SPLUNK_TIME)


def beat(time: Any, number: Any, provider: Any, *others: Any) -> Record:
    """The object that Winlogbeat would have made. `others` are the computer, record id, task, keywords and data."""
    computer, record, task, keywords, data = others
    log = {"event_id": number, "provider_name": provider, "computer_name": computer, "record_id": record}
    return {"@timestamp": time, "winlog": log | {"task": str(task), "keywords": keywords, "event_data": data}}


def _labelled(message: str) -> Iterator[tuple[str, str]]:
    """Each label with its value; further values come under the last label. Snare has only gaps for line breaks."""
    label = ""
    for part in message.splitlines() if "\n" in message else _GAP.split(message):
        value = part.strip()
        if found := _LABEL.match(value):
            label, value = found[1], value[found.end() :]
            yield label, value
        elif value:
            yield label, value


def _data(number: str, message: str) -> Record:
    data: Record = {}
    side = last = None
    for label, value in _labelled(message[: limits.FIELD_BYTES]):
        if not value:
            side = _SECTIONS.get(label, side)
            side = "Target" if side == "Subject" and number in _SUBJECT_IS_TARGET else side
            continue
        name = _LABELS.get(label)
        if side and label in _OF_AN_ACCOUNT:
            name = side + _OF_AN_ACCOUNT[label]
            name = name.replace("MemberUser", "Member")
        if name and name in _LISTS and name == last:
            data[name] += f" {value}"
        elif name and (name not in data or name == "OperationType"):
            data[name] = value
        last = name
    data["TargetSid"] = data.get("TargetUserSid")
    return data


def _rendered(time: Any, number: Any, source: Any, *others: Any) -> Record:
    """`others` are the computer, record id, task, keywords and message."""
    computer, record, task, keywords, message = others
    source = text(source).lower().replace("-", " ")
    provider = _AUDITING if "security" in source else _EVENT_LOG if "eventlog" in source else source or "other"
    data = _data(str(number), text(message)) if provider in (_AUDITING, _EVENT_LOG) else {}
    if provider == _AUDITING and str(number) in ("4624", "4625", "4672", "4688", "4768") and len(data) == 1:
        raise UnreadableError(
            "bad_value", "the Windows event's message is missing or not in English: use the .evtx file"
        )
    keywords = "Audit Failure" if "fail" in str(keywords).lower() else keywords
    return beat(time, number, provider, computer, record, task, keywords, data)


def from_snare(match: re.Match[str], year_of: YearOf) -> Record:
    parts = match.string[match.end() :].split(match[2], 12)
    if len(parts) < 13:
        raise UnreadableError("syntax", "the Snare record has fewer than 14 fields")
    _, log, _, written, number, source, _, _, result, computer, task, _, message = parts
    message = message.replace("#011", "\t").replace("#015", "").replace("#012", "\n")
    source = log if log == "Security" else source
    # Its counter is the agent's, and starts again: it is no id.
    time = time_and_host(written, year_of)[0] or written
    return _rendered(time, number, source, computer, None, task, result, re.sub(r"\t\d++$", "", message))


def _from_splunk(passage: str) -> Record:
    head, _, message = passage.partition("\nMessage=")
    fields = {key: value.strip() for line in head.splitlines() for key, _, value in [line.partition("=")]}
    time = None
    if stamp := _SPLUNK_START.match(passage):
        month, day, year, hour, rest, half = stamp.groups()
        hours = int(hour) % 12 + 12 * (half == "P") if half else int(hour)
        time = f"{year}-{month:0>2}-{day:0>2}T{hours:02}:{rest}"
    named = map(fields.get, ("EventCode", "SourceName", "ComputerName", "RecordNumber", "TaskCategory", "Keywords"))
    return _rendered(time, *named, message + "\n")


def _from_row(row: Fields) -> Record:
    time = row("Date and Time", "TimeCreated", "TimeGenerated")
    date = _JSON_DATE.fullmatch(text(time))
    if row("Event ID", "Id") is None:
        raise UnreadableError("missing_field", "no event id")
    return _rendered(
        date[1] if date else time,
        row("Event ID", "Id"),
        row("Source", "ProviderName"),
        row("MachineName", "Computer"),
        row("RecordId", "Index"),
        row("Task Category", "TaskDisplayName", "Task"),
        row("Keywords", "EntryType", "Level"),
        row("Message"),
    )


SPLUNK = PassageReader(re.compile(rf"{_SPLUNK_TIME} *+\r?\nLogName=".encode()), _from_splunk)
LAYOUTS = (
    Layout(("Date and Time", "Source", "Event ID", "Task Category"), _from_row, unnamed=("Message",)),
    Layout(("TimeCreated", "ProviderName", "Id", "Message"), _from_row),  # Get-WinEvent
    Layout(("TimeGenerated", "EntryType", "EventID", "Message"), _from_row),  # Get-EventLog
)
