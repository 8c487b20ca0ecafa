"""The data of a Windows Security event, and the context in it."""

import re
from typing import Any

import msgspec

from offhabit.formats.builtin.commands import add_command
from offhabit.formats.builtin.context import settings, text
from offhabit.formats.builtin.failures import WINDOWS
from offhabit.formats.draft import Draft
from offhabit.formats.shapes import Shape
from offhabit.schema.fields import FailureReason

ABSENT = (None, "", "-")
_AT_A_DESKTOP = ("2", "7", "10", "11", "12", "13")  # logon types
_DELETING = ("0x10000", "0x10080", "0x110080")  # access masks: delete, with no right to read or write
# Their names are translated and can be changed; their ids are fixed.
_BUILT_IN_GROUPS = {
    "544": "Administrators",
    "548": "Account Operators",
    "549": "Server Operators",
    "550": "Print Operators",
    "551": "Backup Operators",
}
_DOMAIN_GROUPS = {
    "512": "Domain Admins",
    "518": "Schema Admins",
    "519": "Enterprise Admins",
    "520": "Group Policy Creator Owners",
    "526": "Key Admins",
    "527": "Enterprise Key Admins",
}
# What Event Viewer shows for the codes that the meanings ask about.
_MESSAGES = {
    "8448": "Success removed",
    "8449": "Success added",
    "8450": "Failure removed",
    "8451": "Failure added",
    "2082": "'Password Not Required' - Enabled",
    "2091": "'Encrypted Text Password Allowed' - Enabled",
    "2093": "'Trusted For Delegation' - Enabled",
    "2095": "'Use DES Key Only' - Enabled",
    "2096": "'Don't Require Preauth' - Enabled",
    "2098": "'Trusted To Authenticate For Delegation' - Enabled",
    "14674": "Value Added",
    "14675": "Value Deleted",
}
_MESSAGE_CODE = re.compile(r"%%(\d++)")
_COMMON_NAME = re.compile(r"CN=((?>[^,\\]++|\\.)++)", re.IGNORECASE)


class Data(Shape, rename="pascal"):
    subject_user_sid: str | None = None
    subject_user_name: str | None = None
    subject_domain_name: str | None = None
    target_user_sid: str | None = None
    target_user_name: str | None = None
    target_domain_name: str | None = None
    account_name: str | None = None
    account_domain: str | None = None
    logon_type: Any = None
    status: Any = None
    sub_status: Any = None
    ip_address: Any = None
    client_address: Any = None
    share_name: Any = None
    relative_target_name: Any = None
    new_process_name: Any = None
    object_name: Any = None
    object_dn: Any = msgspec.field(default=None, name="ObjectDN")
    task_name: Any = None
    service_name: Any = None
    device_description: Any = None
    workstation_name: Any = None
    workstation: Any = None
    client_name: Any = None
    target_server_name: Any = None
    target_sid: Any = None
    member_name: Any = None
    member_sid: Any = None
    privilege_list: Any = None
    command_line: Any = None
    audit_policy_changes: Any = None
    user_account_control: Any = None
    domain_name: Any = None
    properties: Any = None
    attribute: Any = msgspec.field(default=None, name="AttributeLDAPDisplayName")
    operation_type: Any = None
    object_value_name: Any = None
    new_value: Any = None
    access_mask: Any = None


def logon_type(data: Data) -> str:
    return str(data.logon_type).removesuffix(".0")  # as pandas saves a column with gaps


def failure_reason(number: str, data: Data) -> FailureReason | None:
    codes = [code for code in (str(data.sub_status or "").lower(), str(data.status or "").lower()) if code.strip("0x-")]
    if codes:
        return next(filter(None, map(WINDOWS.get, codes)), "other")
    return None if number in ("4625", "4771", "6273") else "denied"


def _add_logon(draft: Draft, number: str, data: Data) -> None:
    if number in ("4624", "4625") and data.logon_type not in ABSENT:
        draft.interactive = logon_type(data) in _AT_A_DESKTOP
    elif number in ("4778", "4801"):
        draft.interactive = True
    # A lockout's TargetDomainName is the computer that the attempts came from.
    source = data.target_domain_name if number == "4740" else data.workstation_name or data.workstation
    source = text(source or data.client_name).lstrip("\\")
    if source.lower() not in (text(draft.host).lower().partition(".")[0], text(draft.host).lower()):
        draft.src_host = source
    if number == "4648":
        draft.target_user, draft.details = data.target_user_name, settings({"server": data.target_server_name})


def _group(data: Data) -> Any:
    domain, _, number = text(data.target_sid).rpartition("-")
    known = _BUILT_IN_GROUPS if domain == "S-1-5-32" else _DOMAIN_GROUPS if domain.startswith("S-1-5-21-") else {}
    return known.get(number) or data.target_user_name


def _member(draft: Draft, data: Data) -> Any:
    """The log has a member's id, and in a domain their place in the directory. Only a rendered id has the account."""
    sid = text(data.member_sid)
    if sid and sid == data.subject_user_sid:
        return draft.user
    if sid not in ABSENT and not sid.startswith("S-1-"):
        return sid
    if common := _COMMON_NAME.match(text(data.member_name)):
        return common[1].replace("\\", "")
    return sid if data.member_name in ABSENT else data.member_name


def _details(number: str, action: str, data: Data) -> str | None:
    given = {
        "event": number if action.endswith(" change") else None,  # each of these actions has several ids
        "AuditPolicyChanges": data.audit_policy_changes,
        "UserAccountControl": data.user_account_control,
        "DomainName": data.domain_name,
        "Attribute": data.attribute,
        "ValueName": data.object_value_name,
        "NewValue": data.new_value,
        "OperationType": data.operation_type if data.attribute else None,
        "Properties": data.properties,
    }
    written = settings({name: value for name, value in given.items() if value not in ABSENT}) or ""
    return _MESSAGE_CODE.sub(lambda code: _MESSAGES.get(code[1], code[0]), written)


def add_context(draft: Draft, number: str, data: Data) -> None:
    action = draft.action
    if draft.category == "auth":
        _add_logon(draft, number, data)
    elif number in ("4663", "5145") and text(data.access_mask) in _DELETING:
        draft.details = "access=DELETE"
    elif number == "4688":
        add_command(draft, data.command_line)
    elif draft.category == "admin" or action == "right change":
        draft.details = _details(number, action, data)
        if action.startswith("group member"):
            draft.target_user = _member(draft, data)
            draft.granted = _group(data) if action.endswith("add") else None
        elif number == "4704":
            own = data.target_sid == data.subject_user_sid
            draft.target_user = draft.user if own else data.target_sid
            draft.granted = " ".join(text(data.privilege_list).split())
        elif action.startswith(("account", "password")):
            draft.target_user = data.target_user_name
