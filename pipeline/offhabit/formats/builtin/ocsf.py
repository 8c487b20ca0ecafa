"""The Open Cybersecurity Schema Framework."""

from functools import partial
from typing import Any

from offhabit.formats.builtin import aws_requests
from offhabit.formats.builtin.aws_names import role_account, root_of, session_person
from offhabit.formats.builtin.commands import add_command
from offhabit.formats.builtin.context import decoded, listed, meant_as, objects, text
from offhabit.formats.builtin.failures import IF_NOT_UNDERSTOOD, from_words
from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, shaped
from offhabit.formats.shapes import Shape
from offhabit.formats.values import is_failure
from offhabit.people.names import qualified
from offhabit.reading.paths import Record, dig

_AUTHENTICATION = 3002
_CLASSES = {1001: "file", 1007: "process", _AUTHENTICATION: "auth", 3003: "privilege", 4002: "web", 4009: "email"}
_CLASSES |= {4010: "file", 6001: "web", 6004: "web", 6006: "file"}
_GROUPS = {3: "admin", 4: "network", 6: "cloud"}  # by the thousands of the class
_ACTED_ON = (3001, 3005, 3006)  # the classes in which `user` is whose account or rights were changed
_FINDINGS, _INVENTORY = 2, 5
_SUCCESS, _FAILURE = 1, 2
_SYSTEM_USER = 3
_ABOUT_A_SETTING = (2002, 2003)  # findings of vulnerabilities and of compliance
_CLOSED = (3, 4)  # a finding's status: suppressed or resolved
_NAMES_A_USER = (4, 5)  # an observable's type: a user's name, or a mail address
_AT_A_DESKTOP = (2, 7, 10, 11, 12, 13)  # the logon types are Windows'
_UNATTENDED = (1, 3, 4, 5, 8, 9)
# Activities whose names say little without their class.
_ACTIVITIES = {(3001, 1): "account create", (3005, 1): "assign privileges", (1008, 1): "log clear"}


class _Account(Shape):
    uid: Any = None


class _User(Shape):
    name: Any = None
    email_addr: Any = None
    uid: Any = None
    type: Any = None
    type_id: Any = None
    domain: Any = None
    account: _Account | None = None
    account_uid: Any = None  # before 1.0
    uuid: Any = None


class _Thing(Shape):
    path: Any = None
    name: Any = None
    size: Any = None


class _Process(Shape):
    user: _User | None = None
    file: _Thing | None = None
    cmd_line: Any = None


class _Actor(Shape):
    user: _User | None = None
    session: Any = None
    app_name: Any = None
    process: _Process | None = None


class _Place(Shape):
    country: Any = None
    lat: Any = None
    long: Any = None
    coordinates: tuple[Any, ...] | None = None  # before 1.2


class _Endpoint(Shape):
    ip: Any = None
    hostname: Any = None
    location: _Place | None = None
    uid: Any = None
    is_managed: Any = None
    autonomous_system: Any = None


class _Url(Shape):
    url_string: Any = None


class _Details(Shape):
    """What is read of `api`, `http_request`, `traffic` and `metadata`."""

    uid: Any = None
    operation: Any = None
    url: _Url | None = None
    bytes: Any = None
    user_agent: Any = None
    event_code: Any = None
    request: Any = None
    response: Any = None


class _Event(Shape):
    class_uid: int | str
    activity_id: Any = None
    activity_name: Any = None
    type_name: Any = None
    time: Any = None
    time_dt: Any = None
    status: Any = None
    status_id: Any = None
    count: Any = None
    actor: _Actor | None = None
    user: _User | None = None
    src_endpoint: _Endpoint | None = None
    device: _Endpoint | None = None
    file: _Thing | None = None
    process: _Process | None = None
    entity: _Thing | None = None
    group: _Thing | None = None
    api: _Details | None = None
    http_request: _Details | None = None
    traffic: _Details | None = None
    metadata: _Details | None = None
    status_detail: Any = None
    logon_type_id: Any = None
    session: Any = None
    service: Any = None
    privileges: Any = None
    policy: Any = None
    unmapped: Any = None
    finding_info: Any = None
    finding: Any = None  # before 1.1
    evidences: Any = None
    resources: Any = None
    observables: Any = None


def _name(user: _User | None) -> Any:
    if user is None or user.type_id == _SYSTEM_USER or user.type in ("System", "AWSService"):
        return None
    if user.type == "AssumedRole":
        return session_person(user.uid or "")
    if user.type == "Root":
        return root_of(user.account_uid or (user.account and user.account.uid))
    return user.email_addr or qualified(user.name, user.domain)


def _person(event: _Event, kind: int) -> Any:
    actor = (event.actor.user or (event.actor.process or _Process()).user) if event.actor else None
    # In a sign-in `user` is who signs in, unless a call to an API takes on a role.
    if kind == _AUTHENTICATION and not (event.api and event.api.operation):
        return _name(event.user) or _name(actor)
    return _name(actor) or (None if kind in _ACTED_ON else _name(event.user))


def _accused(event: _Event) -> Any:
    """The user that a finding names among its evidence, its resources or its observables."""
    paths = ("actor.user.email_addr", "actor.user.name", "user.email_addr", "user.name", "process.user.name")
    names = [
        *(dig(each, path) for each in objects(event.evidences) for path in paths),
        *(each.get("name") for each in objects(event.resources) if text(each.get("type")).lower().endswith("user")),
        *(each.get("value") for each in objects(event.observables) if each.get("type_id") in _NAMES_A_USER),
    ]
    return next(filter(None, map(text, names)), None)


def _add_outcome(draft: Draft, event: _Event) -> None:
    error, status = event.api and dig(event.api.response, "error"), text(event.status)
    if event.status_id in (_SUCCESS, _FAILURE):
        failed: bool | None = event.status_id == _FAILURE
    else:
        # "Unknown" and "Other" are what a source with no result is given.
        failed = bool(error) or (status not in ("", "Unknown", "Other") and is_failure(status))
    if failed is None:
        draft.outcome, draft.failure_reason = status, IF_NOT_UNDERSTOOD
    elif failed:
        said = aws_requests.failure_reason(error, None) if error else from_words(event.status_detail, status)
        draft.outcome, draft.failure_reason = "failure", said or (None if draft.category == "auth" else "other")


def _aws_request(event: _Event, api: _Details) -> Record | None:
    """Security Lake has the parameters as JSON, and before 1.1 among what it did not map."""
    request = decoded(dig(api.request, "data"))
    if type(request) is dict:
        return request
    unmapped = (item for each in objects(event.unmapped) for item in each.items())
    return {key.partition(".")[2]: value for key, value in unmapped if key.startswith("requestParameters.")}


def _add_context(draft: Draft, event: _Event, kind: int) -> None:
    actor = event.actor or _Actor()
    draft.user_agent = event.http_request and event.http_request.user_agent
    if text(draft.user_agent).endswith(("AWS Internal", ".amazonaws.com")):
        draft.user_agent = None
    draft.session = dig(event.session, "uid") or dig(actor.session, "uid")
    draft.app = dig(event.service, "name") or actor.app_name
    draft.proxy = dig(event.unmapped, "securityContext.isProxy")
    if event.logon_type_id in _AT_A_DESKTOP or event.logon_type_id in _UNATTENDED:
        draft.interactive = event.logon_type_id in _AT_A_DESKTOP
    if event.device:
        draft.device_id, draft.managed = event.device.uid, event.device.is_managed
    if source := event.src_endpoint:
        draft.asn, draft.network = dig(source.autonomous_system, "number"), dig(source.autonomous_system, "name")
        draft.src_host = source.hostname if source.hostname != draft.host else None
    if event.process:
        add_command(draft, event.process.cmd_line)
    if event.api and event.api.operation and (request := _aws_request(event, event.api)):
        user = actor.user or _User()
        account = user.account_uid or (user.account and user.account.uid)
        aws_requests.add_request(draft, request, str(account), role_account(text(user.uuid or user.uid)))
    if kind in _ACTED_ON:
        draft.target_user = draft.target_user or _name(event.user)
        given = (event.group and event.group.name) or dig(event.policy, "name")
        privileges = event.privileges if type(event.privileges) is list else ()
        draft.granted = draft.granted or listed(map(text, privileges)) or given
    if not (event.api and event.api.operation):
        own = event.metadata and text(event.metadata.event_code)
        named = _ACTIVITIES.get((kind, event.activity_id)) if type(event.activity_id) is int else None
        draft.meaning = meant_as(own if own and "." in own else named or own)


def _read(services: bool, event: _Event) -> Draft | None:
    kind = int(event.class_uid)
    group = kind // 1000
    user = None if group == _INVENTORY else _person(event, kind)
    if not user and group == _FINDINGS:
        user = _accused(event)
    service = not user and services and event.actor and event.actor.user
    if service:
        user = role_account(text(service.uuid or service.uid))
    if not user:
        return None
    action = (event.api and event.api.operation) or event.activity_name or event.type_name
    draft = Draft(
        event.time or event.time_dt,
        user,
        "finding" if group == _FINDINGS else action or f"class {kind} activity {event.activity_id}",
        _CLASSES.get(kind) or _GROUPS.get(group),
        service=True if service else None,
        host=event.device.hostname if event.device else None,
        bytes=event.traffic.bytes if event.traffic else event.file.size if event.file else None,
        count=event.count or None,
        id=event.metadata.uid if event.metadata else None,
    )
    if thing := event.file or (event.process and event.process.file) or event.entity or event.group:
        draft.resource = thing.path or thing.name
    elif event.http_request and event.http_request.url:
        draft.resource = event.http_request.url.url_string
    if source := event.src_endpoint:
        draft.src_ip, draft.host = source.ip, draft.host or source.hostname
        if place := source.location:
            draft.country = place.country
            draft.longitude, draft.latitude = place.coordinates or (place.long, place.lat)
    if group == _FINDINGS:  # its status is that of its handling
        draft.details = dig(event.finding_info or event.finding, "title")
        draft.meaning = "routine" if kind in _ABOUT_A_SETTING or event.status_id in _CLOSED else None
    else:
        _add_outcome(draft, event)
        _add_context(draft, event, kind)
    return draft


def build(services: bool) -> Format:
    return Format("ocsf", (shaped(_Event, partial(_read, services)),))
