"""The Open Cybersecurity Schema Framework."""

from typing import Any

from offhabit.formats.builtin.aws_names import root_of, session_person
from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, shaped
from offhabit.formats.shapes import Shape
from offhabit.formats.values import is_failure
from offhabit.people.names import qualified

_AUTHENTICATION = 3002
_CLASSES = {1001: "file", 1007: "process", _AUTHENTICATION: "auth", 3003: "privilege", 4002: "web", 4009: "email"}
_CLASSES |= {4010: "file", 6001: "web", 6004: "web", 6006: "file"}
_GROUPS = {3: "admin", 4: "network", 6: "cloud"}  # by the thousands of the class
_ACTED_ON = (3001, 3005, 3006)  # the classes in which `user` is whose account or rights were changed
_FINDINGS, _INVENTORY = 2, 5
_SUCCESS, _FAILURE = 1, 2
_SYSTEM_USER = 3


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


class _Thing(Shape):
    path: Any = None
    name: Any = None
    size: Any = None


class _Process(Shape):
    user: _User | None = None
    file: _Thing | None = None


class _Actor(Shape):
    user: _User | None = None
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


class _Url(Shape):
    url_string: Any = None


class _Details(Shape):
    """What is read of `api`, `http_request`, `traffic` and `metadata`."""

    uid: Any = None
    operation: Any = None
    url: _Url | None = None
    bytes: Any = None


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


def _failed(event: _Event) -> object:
    if event.status_id in (_SUCCESS, _FAILURE):
        return event.status_id == _FAILURE
    return type(event.status) is str and is_failure(event.status)


def _read(event: _Event) -> Draft | None:
    kind = int(event.class_uid)
    group = kind // 1000
    user = None if group == _INVENTORY else _person(event, kind)
    if not user:
        return None
    action = (event.api and event.api.operation) or event.activity_name or event.type_name
    draft = Draft(
        event.time or event.time_dt,
        user,
        "finding" if group == _FINDINGS else action or f"class {kind} activity {event.activity_id}",
        _CLASSES.get(kind) or _GROUPS.get(group),
        "failure" if group != _FINDINGS and _failed(event) else None,  # a finding's status is that of its handling
        event.device.hostname if event.device else None,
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
    return draft


FORMAT = Format("ocsf", (shaped(_Event, _read),))
