"""Microsoft 365's unified audit log."""

import re
from functools import lru_cache, partial
from ipaddress import ip_address, ip_network
from itertools import repeat
from operator import contains
from typing import Any

import msgspec

from offhabit.formats.builtin import context
from offhabit.formats.builtin.context import ANYONE, GUID, by_name, decoded, mail_addresses, objects, settings, text
from offhabit.formats.builtin.entra_changes import add_changes
from offhabit.formats.builtin.failures import ENTRA, KEEP_ME_SIGNED_IN, from_words
from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, shaped
from offhabit.formats.shapes import Scalar, Shape
from offhabit.formats.values import address
from offhabit.reading.paths import Record, dig
from offhabit.reading.times import in_utc

# UserType: datacentre staff, the system, applications, service principals and policies.
_NOT_PEOPLE = frozenset((*range(3, 9), *"345678", "DcAdmin", "System", "Application", "ServicePrincipal"))
_APPLICATIONS = frozenset((5, 6, *"56", "Application", "ServicePrincipal"))
NO_ACCOUNT = re.compile(
    r"unknown|not available|anonymous|app@sharepoint|sharepoint\\system|serviceprincipal_.*|urn:spo:anon.*"
    rf"|s-1-[\d-]+|{GUID.pattern}",
    re.IGNORECASE,
)
_WORKLOADS = {"SharePoint": "file", "OneDrive": "file", "Exchange": "email", "AzureActiveDirectory": "admin"}
_RECORD_TYPES = dict.fromkeys((1, 18, "1", "18", "ExchangeAdmin", "SecurityComplianceCenterEOPCmdlet"), "admin")
_RECORD_TYPES |= dict.fromkeys(
    (9, 15, "9", "15", "AzureActiveDirectoryAccountLogon", "AzureActiveDirectoryStsLogon"), "auth"
)
_FAILURES = ("failed", "failure", "false")
# Exchange, SharePoint, Office for the web and Teams, in Microsoft's list of its own endpoints. No customer has these.
_OWN_NETWORKS = [
    *map(ip_network, ("40.96.0.0/13", "40.104.0.0/15", "52.96.0.0/12", "52.112.0.0/14", "2603:1006::/40")),
    *(ip_network(f"2603:10{region}6::/36") for region in range(1, 6)),
]
_OWN_STARTS = ("40.9", "40.10", "52.9", "52.1", "2603:10", "[2603:10", "[40.", "[52.", "::ffff:")
_CLIENT = re.compile(r"Client=([^;]++)")
_FORWARDS = (
    "ForwardTo",
    "ForwardAsAttachmentTo",
    "RedirectTo",
    "ForwardingSmtpAddress",
    "ForwardingAddress",
    "RedirectMessageTo",
    "BlindCopyTo",
    "CopyTo",
    "AddToRecipients",
    "JournalEmailAddress",
)
_INSIDERS = ("Member", "SharePointGroup", "SecurityGroup")
_NAME, _PRINCIPAL_NAME = "1", "5"  # types of the ids under Target


class _Caught(Shape):
    sender: str | None = msgspec.field(default=None, name="From")


class _Access(Shape, rename="pascal"):
    session: Any = msgspec.field(default=None, name="AADSessionId")
    client_app_name: Any = None


class Audit(Shape, rename="pascal"):
    creation_time: Any
    record_type: int | str | None
    id: Any = None
    operation: str | None = None
    user_type: int | str | None = None
    workload: str | None = None
    client_ip: Any = msgspec.field(default=None, name="ClientIP")
    object_id: Any = None
    user_id: str | None = None
    result_status: Any = None
    client_address: Any = msgspec.field(default=None, name="ClientIPAddress")
    actor_ip_address: Any = None
    device_name: Any = None
    file_size_bytes: Any = None
    file_size: Any = None
    file_sync_bytes_committed: Any = None
    share_point_meta_data: _Caught | None = None
    exchange_meta_data: _Caught | None = None
    user_agent: Any = None
    client_info_string: Any = None
    application_display_name: Any = None
    application_id: Any = None
    app_access_context: _Access | list[Any] | Scalar = None
    session_id: Any = None
    is_managed_device: Any = None
    operation_count: Any = None
    mailbox_owner: Any = msgspec.field(default=None, name="MailboxOwnerUPN")
    affected_items: Any = None
    item: Any = None
    parameters: Any = None
    operation_properties: Any = None
    target_user_or_group_name: Any = None
    target_user_or_group_type: Any = None
    logon_error: Any = None
    error_number: Any = None
    extended_properties: Any = None
    device_properties: Any = None
    modified_properties: Any = None
    target: Any = None


class _Untyped(Audit, kw_only=True):
    record_type: int | str | None = None


@lru_cache(maxsize=1 << 16)
def _person(user: str, kind: int | str | None) -> str | None:
    user = user.rpartition("|")[2]  # SharePoint's claims: i:0#.f|membership|name
    # An application that acts for a person is logged under that person's address.
    return None if NO_ACCOUNT.fullmatch(user) or (kind in _NOT_PEOPLE and "@" not in user) else user


def _application(audit: Audit) -> str | None:
    user = audit.user_id or ""
    if user == "app@sharepoint":
        return context.app_account(audit.application_display_name or audit.application_id)
    if audit.user_type in _APPLICATIONS or user.startswith("ServicePrincipal_"):
        return context.app_account(user.removeprefix("ServicePrincipal_"))
    return None


@lru_cache(maxsize=1 << 14)
def _is_microsofts(written: str) -> bool:
    found = address(written)
    return found is not None and any(map(contains, _OWN_NETWORKS, repeat(ip_address(found))))


@lru_cache(maxsize=1 << 10)
def _mail_client(info: str) -> tuple[str | None, str | None]:
    """The protocol and the user agent, from such as `Client=OWA;Mozilla/5.0 (...)`."""
    client, start = _CLIENT.match(info), info.find("Mozilla/")
    return client[1] if client else None, info[start:].rstrip(";") if start >= 0 else None


def _add_sign_in(draft: Draft, audit: Audit) -> None:
    extended, device = by_name(audit.extended_properties), by_name(audit.device_properties)
    draft.user_agent = extended.get("UserAgent") or draft.user_agent
    draft.app = draft.app or audit.application_id
    draft.session = device.get("SessionId") or draft.session
    draft.device_id, draft.managed = device.get("Id"), device.get("IsCompliantAndManaged")
    draft.interactive = context.from_browser(draft.user_agent)
    # ResultStatus says only that the request was handled, and so at times does the operation.
    code, error = str(audit.error_number or 0), text(audit.logon_error)
    if code == KEEP_ME_SIGNED_IN or error == "KmsiInterrupt":
        draft.failure_reason = "prompt"  # if the record is a failure
    elif code != "0" or error not in ("", "None"):
        draft.outcome, draft.failure_reason = "failure", ENTRA.get(code) or from_words(error) or "other"
        draft.claimed = draft.failure_reason == "no_account" or None


def _add_directory_change(draft: Draft, audit: Audit) -> None:
    properties = decoded(audit.modified_properties)
    changes = {text(each.get("Name")): (each.get("OldValue"), each.get("NewValue")) for each in objects(properties)}
    ids = {str(each.get("Type")): text(each.get("ID")) for each in reversed(objects(decoded(audit.target)))}
    account = ids.get(_PRINCIPAL_NAME) or (audit.object_id if "@" in text(audit.object_id) else None)
    add_changes(draft, changes, account, None if account else ids.get(_NAME))


def _mailbox(identity: object) -> str | None:
    """Exchange takes an address, a name, or a path that ends in one; a folder follows a colon."""
    name = text(identity).partition(":\\")[0].rpartition("/")[2]
    return None if GUID.fullmatch(name) else name


def _add_cmdlet(draft: Draft, audit: Audit) -> None:
    operation, given = draft.action, by_name(audit.parameters)
    draft.details = settings(given) if given else context.command_line(audit.parameters)
    draft.destination = mail_addresses(*map(given.get, _FORWARDS))
    if operation.endswith("InboxRule"):
        draft.target_user = _mailbox(given.get("Mailbox"))
    elif operation.endswith(("RoleGroupMember", "RoleAssignment", "CaseAdmin")):
        draft.granted = given.get("Role") or given.get("Identity")
        draft.target_user = _mailbox(given.get("Member") or given.get("Members") or given.get("User"))
    elif "Mailbox" in operation or operation.endswith("RecipientPermission"):
        draft.target_user = _mailbox(given.get("Identity") or given.get("Mailbox"))
        if delegate := given.get("User") or given.get("Trustee") or given.get("GrantSendOnBehalfTo"):
            draft.granted = given.get("AccessRights") or "SendOnBehalf"
            draft.destination = draft.destination or mail_addresses(delegate) or _mailbox(delegate)


def _add_mailbox_action(draft: Draft, audit: Audit) -> None:
    draft.target_user, operation = audit.mailbox_owner, draft.action
    if operation == "UpdateInboxRules":
        rule = by_name(audit.operation_properties)
        actions = None if rule.get("RuleOperation") == "RemoveMailboxRule" else decoded(rule.get("RuleActions"))
        draft.details, draft.destination = settings({"RuleActions": actions}), mail_addresses(actions)
    elif operation.endswith("FolderPermissions"):
        draft.details = settings({"Folder": dig(audit.item, "ParentFolder.Name")})
        draft.granted = dig(audit.item, "ParentFolder.MemberRights")
        draft.destination = dig(audit.item, "ParentFolder.MemberUpn")
    elif operation.endswith("Delete") and type(audit.affected_items) is list:
        draft.count = draft.count or len(audit.affected_items) or None


def _add_sharing(draft: Draft, audit: Audit) -> None:
    name = audit.target_user_or_group_name
    if draft.action.startswith("SiteCollectionAdmin"):
        if "@" in text(name):  # a new site is given to its group of owners and to the system
            draft.target_user, draft.granted = name, "Site collection administrator"
    elif audit.target_user_or_group_type not in _INSIDERS or "#ext#" in text(name).lower():
        draft.destination = mail_addresses(name)


@lru_cache(maxsize=1 << 12)
def _kind(operation: str, record_type: int | str | None, workload: str | None) -> tuple[str, str, str]:
    """The action, the category that says how to read the record, and the event's own category."""
    category = _RECORD_TYPES.get(record_type or 0) or _WORKLOADS.get(workload or "", "cloud")
    return operation.rstrip("."), category, "media" if "RemovableMedia" in operation else category


def read(services: bool, audit: Audit) -> Draft | None:
    # A data loss rule is logged under a service's name, with the person whose mail or file it caught.
    caught = audit.share_point_meta_data or audit.exchange_meta_data
    person = _person((caught and caught.sender) or audit.user_id or "", audit.user_type)
    user = person or (services and _application(audit))
    if not user:
        return None
    operation, status = audit.operation or f"record type {audit.record_type}", audit.result_status
    action, category, shown = _kind(operation, audit.record_type, audit.workload)
    source = audit.client_ip or audit.client_address or audit.actor_ip_address
    draft = Draft(
        in_utc(audit.creation_time),
        user,
        action,
        shown,
        host=audit.device_name,
        resource=None if category == "email" else audit.object_id,  # a mail's resource is its recipients
        src_ip=None if type(source) is str and source.startswith(_OWN_STARTS) and _is_microsofts(source) else source,
        bytes=audit.file_size_bytes or audit.file_size or audit.file_sync_bytes_committed,
        id=audit.id,
        user_agent=audit.user_agent,
        managed=audit.is_managed_device,
        app=audit.application_display_name,
        session=audit.session_id,
        service=None if person else True,
    )
    if operation == "UserLoginFailed" or (status is not None and str(status).lower() in _FAILURES):
        draft.outcome, draft.failure_reason = "failure", None if category == "auth" else "other"
    if (count := audit.operation_count) and str(count).isdecimal() and count != "0":
        draft.count = count
    if type(access := audit.app_access_context) is _Access:
        draft.session, draft.app = access.session or draft.session, access.client_app_name or draft.app
    if (info := audit.client_info_string) and type(info) is str:
        client, agent = _mail_client(info)
        draft.app, draft.user_agent = draft.app or client, draft.user_agent or agent
    if category == "auth" or operation in ("UserLoggedIn", "UserLoginFailed"):
        _add_sign_in(draft, audit)
    elif audit.workload == "AzureActiveDirectory":
        _add_directory_change(draft, audit)
    elif audit.parameters:
        _add_cmdlet(draft, audit)
    elif category == "email":
        _add_mailbox_action(draft, audit)
    elif operation.startswith("AnonymousLink"):
        draft.destination = ANYONE
    elif audit.target_user_or_group_name:
        _add_sharing(draft, audit)
    elif operation.endswith(("PolicyChanged", "SettingChanged")):
        draft.details = settings(by_name(audit.modified_properties, value="NewValue"))
    elif operation.startswith("FileSync"):
        draft.interactive = False
    return draft


def _has_operation(record: Record) -> bool:
    return "Operation" in record


def build(services: bool) -> Format:
    reader = partial(read, services)
    return Format("m365", (shaped(Audit, reader), shaped(_Untyped, reader, _has_operation)))
