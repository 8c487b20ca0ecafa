"""Google Workspace's activity reports. One record may hold several events."""

from functools import partial
from typing import Any

from offhabit.formats.builtin.context import (
    ANYONE,
    app_account,
    leaves,
    listed,
    mail_addresses,
    objects,
    settings,
    text,
)
from offhabit.formats.builtin.failures import from_words
from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, shaped
from offhabit.formats.shapes import Shape
from offhabit.reading.paths import Record

_CATEGORIES = {"login": "auth", "saml": "auth", "drive": "file", "admin": "admin", "user_accounts": "admin"}
_FAILURES = frozenset(("login_failure", "ACCESS_DENY_EVENT"))
_RESOURCES = frozenset(("doc_title", "USER_EMAIL", "GROUP_EMAIL", "group_email", "app_name", "application_name"))
_SERVICE_ACCOUNT = ".gserviceaccount.com"
_DRIVE_CLIENTS = {"947318989803": "Drive for desktop"}  # by the number of the client's project
_PUBLIC = ("people_with_link", "public_on_the_web")
_INTERNAL = ("private", "shared_internally", "people_within_domain_with_link", "public_in_the_domain")
_ACTED_ON = ("USER_EMAIL", "user_email", "member_id")
_GIVEN = ("ROLE_NAME", "PRIVILEGE_NAME", "API_SCOPES", "GROUP_EMAIL", "group_email", "group_id")
_SENT_TO = ("email_forwarding_destination_address", "EMAIL_MONITOR_DEST_EMAIL", "DESTINATION_USER_EMAIL")
_SENT, _RECEIVED, _AUTO_FORWARDED = "1", "2", "11"  # Gmail's mail_event_type


class _Key(Shape, rename="camel"):
    application_name: str
    time: Any = None
    unique_qualifier: Any = None  # unique only among the records of one time


class _Client(Shape, rename="camel"):
    application_name: Any = None


class _Actor(Shape, rename="camel"):
    email: Any = None
    application_info: _Client | None = None


class _Network(Shape, rename="camel"):
    region_code: Any = None
    ip_asn: Any = None


class _Device(Shape, rename="camel"):
    device_id: Any = None


class _Parameter(Shape, rename="camel"):
    name: str | None = None
    value: Any = None
    bool_value: Any = None
    int_value: Any = None
    multi_value: Any = None
    message_value: Any = None


class _Event(Shape):
    name: str | None = None
    parameters: tuple[_Parameter, ...] | None = None


class _Activity(Shape, rename="camel"):
    events: tuple[_Event, ...] | _Event | None  # shippers split the list
    id: _Key
    actor: _Actor | None = None
    ip_address: Any = None
    network_info: _Network | None = None
    user_device_info: _Device | None = None


class _Single(_Activity, kw_only=True):
    """As Splunk's add-on and others split a record."""

    events: tuple[_Event, ...] | _Event | None = None
    event: _Event


def _value(parameter: _Parameter) -> Any:
    if parameter.value is not None:
        return parameter.value
    return parameter.multi_value or parameter.int_value or parameter.message_value or parameter.bool_value


def _words(value: object) -> list[str]:
    return [text(each) for _, each in leaves(value)]


def _first(given: Record, names: tuple[str, ...]) -> Any:
    return next(filter(None, map(given.get, names)), None)


def _add_sign_in(draft: Draft, given: Record) -> None:
    draft.app = given.get("application_name")
    if draft.action in ("login_success", "login_failure", "login_challenge", "login_verification"):
        draft.interactive = True
    if draft.action == "login_failure":
        kind = text(given.get("login_failure_type"))
        methods = set(_words(given.get("login_challenge_method"))) - {"password", "none"}
        said = "policy" if "disallowed" in kind else from_words(kind)
        draft.failure_reason = "denied" if "failure_type" in given else said or ("factor" if methods else None)


def _shared_with(action: str, given: Record) -> Any:
    new, visibility = _words(given.get("new_value")), given.get("visibility")
    if new == ["none"] or given.get("membership_change_type") == "remove_from_shared_drive":
        return None
    if action == "change_document_visibility":
        return ANYONE if any(each in _PUBLIC for each in new or [text(visibility)]) else None
    if visibility in _INTERNAL and action != "email_as_attachment":  # a copy leaves the document as it was
        return None
    if action == "change_document_access_scope":
        domain = given.get("target_domain")
        return ANYONE if domain == "all" or (not domain and visibility in _PUBLIC) else domain
    return mail_addresses(_first(given, ("target_user", "new_owner", "target")))


def _add_drive(draft: Draft, given: Record) -> None:
    client = given.get("originating_app_id")
    draft.app = _DRIVE_CLIENTS.get(text(client)) or draft.app or client
    if "change" in text(draft.action) or draft.action == "email_as_attachment":
        draft.destination = _shared_with(draft.action, given)
        draft.granted = draft.destination and (given.get("new_value") or given.get("added_role"))


def _inner(message: object) -> Record:
    parameters = (each for outer in objects(message) for each in objects(outer.get("parameter")))
    return {text(each.get("name")): each.get("value") or each.get("intValue") for each in parameters}


def _add_mail(draft: Draft, given: Record) -> None:
    kind = str(_inner(given.get("event_info")).get("mail_event_type"))
    draft.details = f"mail_event_type={kind}" if kind.isdecimal() else None
    if kind in (_SENT, _AUTO_FORWARDED):
        draft.destination = mail_addresses(_inner(given.get("message_info")).get("flattened_destinations"))
    if kind in (_RECEIVED, _AUTO_FORWARDED):  # the address is a mail server's
        draft.src_ip = draft.country = draft.asn = None
        draft.interactive = False


def _add_change(draft: Draft, given: Record) -> None:
    action = text(draft.action)
    draft.target_user = _first(given, _ACTED_ON)
    draft.details = settings(given)
    draft.app = given.get("API_CLIENT_NAME") or draft.app
    if action.upper().startswith(("ADD_", "ASSIGN_", "AUTHORIZE_", "GRANT_")):
        draft.granted = _first(given, _GIVEN) or ("Super Admin" if action == "GRANT_ADMIN_PRIVILEGE" else None)
    if action == "GRANT_DELEGATED_ADMIN_PRIVILEGES":
        draft.granted = draft.granted or given.get("NEW_VALUE")
    elif action == "AUTHORIZE_API_CLIENT_ACCESS":
        draft.granted = " ".join(_words(draft.granted)).replace(",", " ")
    elif action.endswith(("TRANSFER_DOCUMENT_OWNERSHIP", "ROUTING_DESTINATION_ADDED", "_GMAIL_SETTING")):
        draft.destination = mail_addresses(given.get("NEW_VALUE"))
    elif action == "change_calendar_acls" and given.get("access_level") not in ("none", "freebusy"):
        grantee = text(given.get("grantee_email"))
        draft.destination = ANYONE if grantee.startswith("__public_principal__") else grantee


def add_parameters(draft: Draft, application: str, given: Record) -> None:
    """The context in one event's parameters."""
    if application in ("login", "saml"):
        _add_sign_in(draft, given)
    elif application == "drive":
        _add_drive(draft, given)
    elif application == "token":
        draft.app = given.get("app_name") or given.get("client_id")
        if draft.action == "authorize":
            draft.granted = listed(_words(given.get("scope")), " ")
            draft.details = settings({"client_id": given.get("client_id")})
        elif draft.action == "activity":  # the application's own server called
            draft.interactive = False
    elif application == "gmail":
        _add_mail(draft, given)
    elif application.startswith(("admin", "groups")) or draft.action == "change_calendar_acls":
        _add_change(draft, given)
    elif application != "user_accounts":
        draft.app = draft.app or application
        draft.failure_reason = "policy"  # only context-aware access fails here
    status = text(given.get("login_challenge_status")).lower()
    if status and "passed" not in status:
        only_password = set(_words(given.get("login_challenge_method"))) == {"password"}
        draft.outcome, draft.failure_reason = "failure", "password" if only_password else "factor"
    if sent_to := _first(given, _SENT_TO):
        draft.destination = mail_addresses(sent_to)


def _read(services: bool, activity: _Activity) -> list[Draft]:
    actor, key = activity.actor or _Actor(), activity.id
    events = activity.event if isinstance(activity, _Single) else activity.events
    user, service = actor.email, None
    if services and text(user).endswith(_SERVICE_ACCOUNT):
        user, service = app_account(user.removesuffix(_SERVICE_ACCOUNT)), True
    category = _CATEGORIES.get(key.application_name, "cloud")
    drafts: list[Draft] = []
    side_effect = None
    for event in (events,) if isinstance(events, _Event) else events or ():
        name = event.name
        given = {parameter.name or "": _value(parameter) for parameter in event.parameters or ()}
        # Google's own warnings about an account have no actor.
        draft = Draft(key.time, user or given.get("affected_email_address"), name, category, service=service)
        if not draft.user:
            continue
        draft.outcome, draft.src_ip = "failure" if name in _FAILURES else None, activity.ip_address
        draft.resource = next((value for label, value in given.items() if label in _RESOURCES and value), None)
        if network := activity.network_info:
            draft.country = network.region_code
            draft.asn = network.ip_asn[0] if type(network.ip_asn) is list and network.ip_asn else network.ip_asn
        draft.app = actor.application_info and actor.application_info.application_name
        draft.device_id = activity.user_device_info and activity.user_device_info.device_id
        if key.unique_qualifier is not None:
            draft.id = f"{key.time}/{key.unique_qualifier}/{name}{len(drafts) or ''}"
        add_parameters(draft, key.application_name, given)
        if given.get("primary_event", True):
            drafts.append(draft)
        elif side_effect is None:
            side_effect = draft
    return drafts if drafts or side_effect is None else [side_effect]


def _fits(record: Record) -> bool:
    return type(record["id"]) is dict and "applicationName" in record["id"]


def build(services: bool) -> Format:
    read = partial(_read, services)
    return Format("google", (shaped(_Activity, read, _fits), shaped(_Single, read, _fits)))
