"""Exports that give a vendor's fields other names. Each function gives the vendor's own names back.

Letter case and punctuation need no mending here, nor do paths that were run together: `restoring` does that.
"""

import re
from typing import Any

from offhabit.formats.format import Layout
from offhabit.reading.flattened import Fields, structured
from offhabit.reading.paths import Record
from offhabit.reading.tables import field_key

_CARRIES_RECORD = ("{", "<Event")


def _renaming(needs: str, **names: tuple[str, ...]) -> Layout:
    """`__` in a new name stands for a dot. Columns that are not named keep their names."""
    replaced = set(map(field_key, names))

    def restore(row: Fields) -> Record:
        kept = {name: value for name, value in row.record.items() if field_key(name) not in replaced}
        return {name.replace("__", "."): row(*olds, name) for name, olds in names.items()} | kept

    return Layout(tuple(needs.split(", ")), restore)


def _aws_console(row: Fields) -> Record:
    """Event history's "Download as CSV". Its user name is an IAM user's or a session's, and the type is not given."""
    name = row("User name")
    identity: Record = {"type": "AssumedRole", "principalId": f":{name}"}
    if name == "root":
        identity = {"type": "Root", "accountId": row("Recipient Account Id")}
    elif str(row("AWS access key")).startswith("AKIA"):  # a lasting key is a user's
        identity = {"type": "IAMUser", "userName": name}
    kept = {key: value for key, value in row.record.items() if field_key(key) != "username"}
    return kept | {"userIdentity": identity | {"accessKeyId": row("AWS access key")} if name else None}


# The console shows an event by its title, and the API by its name. Most others differ only in case and spaces.
_GOOGLE_EVENTS = {
    "successful login": "login_success",
    "failed login": "login_failure",
    "suspicious login blocked": "suspicious_login",
    "leaked password": "account_disabled_password_leak",
    "out of domain email forwarding enabled": "email_forwarding_out_of_domain",
    "2-step verification disable": "2sv_disable",
    "2-step verification enroll": "2sv_enroll",
    "account password change": "password_edit",
    "user sharing permissions change": "change_user_access",
    "link sharing visibility change": "change_document_visibility",
    "link sharing access type change": "change_document_access_scope",
}
_GOOGLE_PARAMETERS = {"title": "doc_title", "documentid": "doc_id", "target": "target_user", "appname": "app_name"}
_GOOGLE_PARAMETERS |= {"priorvisibility": "old_visibility", "documenttype": "doc_type", "appid": "client_id"}


def _snake(title: Any) -> str:
    return re.sub(r"\W+", "_", str(title).strip().lower())


def _google_console(application: str, *needs: str) -> Layout:
    """The Admin console's "Audit and investigation", one layout for each log."""

    def restore(row: Fields) -> Record:
        title = row("Event")
        name = title and _GOOGLE_EVENTS.get(str(title).lower(), _snake(title))
        parameters = [
            {"name": _GOOGLE_PARAMETERS.get(field_key(key)) or _snake(key), "value": _google_value(key, value)}
            for key, value in row.record.items()
        ]
        return {
            "id": {"time": row("Date"), "applicationName": application},
            "actor": {"email": row("Actor", "User")},
            "ipAddress": row("IP address"),
            "events": [{"name": name, "parameters": parameters}],
        }

    return Layout(("Date", "Event", *needs), restore)


def _google_value(column: str, value: Any) -> Any:
    return _snake(value) if field_key(column).endswith(("visibility", "type")) else value


def _split_syslog(needs: str, time: str, host: str, program: str, message: str) -> Layout:
    def restore(row: Fields) -> Record:
        name, text = row(*program.split()) or "-", str(row(*message.split()) or "-")
        if text.startswith(_CARRIES_RECORD):
            return {"message": text}
        if name == "CEF" and not text.startswith("CEF:"):  # the agent took the record's first word for the program
            text = f"CEF:{text}"
        elif str(name).startswith("%"):  # and so Cisco's
            text = f"{name}: {text}"
        return {"timestamp": row(*time.split()), "hostname": row(*host.split()), "appname": name, "message": text}

    return Layout(tuple(needs.split()), restore)


def _grokked(row: Fields) -> Record:
    """Logstash's patterns for syslog keep the header's own time, which has no year. The line is put together again."""
    text = str(row("syslog_message", "message"))
    stamp = row.record.get("syslog_timestamp") or row.record.get("timestamp")
    host, program = row("syslog_hostname", "logsource"), row("syslog_program", "program")
    sent = row.record.get("@timestamp")
    whole = text if stamp and text.lstrip("<0123456789>").startswith(str(stamp)) else None
    return {"@timestamp": sent, "message": whole or f"{stamp or sent} {host or '-'} {program}: {text}"}


_CEF_COLUMNS = {
    "suser": "SourceUserName",
    "duser": "DestinationUserName",
    "src": "SourceIP",
    "shost": "SourceHostName",
    "dhost": "DestinationHostName",
    "dvchost": "DeviceName",
    "act": "DeviceAction",
    "outcome": "EventOutcome",
    "reason": "Reason",
    "cat": "DeviceEventCategory",
    "request": "RequestURL",
    "requestClientApplication": "RequestClientApplication",
    "fname": "FileName",
    "filePath": "FilePath",
    "fsize": "FileSize",
    "out": "SentBytes",
    "in": "ReceivedBytes",
    "cnt": "EventCount",
    "msg": "Message",
}
_CEF_HEADER = ("DeviceVendor", "DeviceProduct", "DeviceVersion", "DeviceEventClassID", "Activity", "LogSeverity")


def _common_security_log(row: Fields) -> Record:
    def escaped(column: str, mark: str) -> str:
        return " ".join(str(row(column) or "").split()).replace("\\", "\\\\").replace(mark, f"\\{mark}")

    header = "|".join(escaped(column, "|") for column in _CEF_HEADER)
    pairs = " ".join(f"{key}={escaped(column, '=')}" for key, column in _CEF_COLUMNS.items() if row(column))
    text = f"CEF:0|{header}|{pairs} {str(row('AdditionalExtensions') or '').replace(';', ' ')}"
    return {"timestamp": row("TimeGenerated"), "hostname": row("Computer"), "appname": "CEF", "message": text}


def _windows_event(row: Fields) -> Record:
    data = structured(row("EventData"))
    return {**(data if type(data) is dict else {}), **row.record, "EventSourceName": row("Provider")}


_GENERATED = ("TimeGenerated",)
# By the format that reads what they give.
LAYOUTS: dict[str, tuple[Layout, ...]] = {
    "cloudtrail": (
        Layout(("User name", "Event time", "Event source", "Event name"), _aws_console),
        _renaming(
            "EventName, UserIdentityType, TimeGenerated",
            eventTime=_GENERATED,
            eventID=("AwsEventId",),
            userIdentity__sessionContext__ec2RoleDelivery=("EC2RoleDelivery",),
            userIdentity__sessionContext__attributes__creationDate=("SessionCreationDate",),
            userIdentity__onBehalfOf__userId=("UserIdentityUserId",),
        ),
    ),
    "m365": (
        _renaming(
            "OfficeWorkload, Operation",
            CreationTime=_GENERATED,
            RecordType=(),
            Workload=("OfficeWorkload",),
            Id=("OfficeId", "SourceRecordId"),
            ObjectId=("OfficeObjectId",),
        ),
    ),
    "entra": (
        _renaming("InitiatedBy, OperationName", activityDateTime=_GENERATED, activityDisplayName=("OperationName",)),
    ),
    "okta": (_renaming("timestamp, eventType, actor.alternateId", published=("timestamp",)),),
    "google": (
        _google_console("login", "User", "Login type"),
        _google_console("login", "User", "Challenge type"),
        _google_console("drive", "Actor", "Document ID"),
        _google_console("token", "User", "App name", "Scope"),
        _google_console("admin", "Actor", "Description", "IP address"),
    ),
    "syslog": (
        _split_syslog("SyslogMessage", "EventTime TimeGenerated", "HostName Computer", "ProcessName", "SyslogMessage"),
        Layout(("syslog_program", "syslog_message"), _grokked),
        Layout(("program", "logsource", "message"), _grokked),
        Layout(("DeviceVendor", "DeviceEventClassID", "TimeGenerated"), _common_security_log),
    ),
    "windows": (Layout(("EventID", "EventData", "Provider", "TimeGenerated"), _windows_event),),
}
