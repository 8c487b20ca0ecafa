"""Google Workspace's activity reports. One record may hold several events."""

from typing import Any

from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, shaped
from offhabit.formats.shapes import Shape
from offhabit.reading.paths import Record

_CATEGORIES = {"login": "auth", "saml": "auth", "drive": "file", "admin": "admin", "user_accounts": "admin"}
_FAILURES = frozenset(("login_failure", "ACCESS_DENY_EVENT"))
_RESOURCES = frozenset(("doc_title", "USER_EMAIL", "GROUP_EMAIL", "group_email", "app_name", "application_name"))


class _Key(Shape, rename="camel"):
    application_name: str
    time: Any = None
    unique_qualifier: Any = None  # unique only among the records of one time


class _Actor(Shape):
    email: Any = None


class _Network(Shape, rename="camel"):
    region_code: Any = None


class _Parameter(Shape, rename="camel"):
    name: str | None = None
    value: Any = None
    bool_value: Any = None


class _Event(Shape):
    name: str | None = None
    parameters: tuple[_Parameter, ...] | None = None


class _Activity(Shape, rename="camel"):
    events: tuple[_Event, ...] | _Event | None  # shippers split the list
    id: _Key
    actor: _Actor | None = None
    ip_address: Any = None
    network_info: _Network | None = None


def _read(activity: _Activity) -> list[Draft]:
    user, key, events = activity.actor and activity.actor.email, activity.id, activity.events
    if not user or not events:
        return []
    category = _CATEGORIES.get(key.application_name, "cloud")
    drafts: list[Draft] = []
    side_effect = None
    for event in (events,) if isinstance(events, _Event) else events:
        name = event.name
        draft = Draft(key.time, user, name, category, "failure" if name in _FAILURES else None)
        draft.src_ip = activity.ip_address
        draft.country = activity.network_info.region_code if activity.network_info else None
        if key.unique_qualifier is not None:
            draft.id = f"{key.time}/{key.unique_qualifier}/{name}{len(drafts) or ''}"
        primary = True
        for parameter in event.parameters or ():
            label = parameter.name
            if label in _RESOURCES:
                draft.resource = draft.resource or parameter.value
            elif label == "primary_event":
                primary = parameter.bool_value
            elif label == "login_challenge_status" and _challenge_failed(str(parameter.value).lower()):
                draft.outcome = "failure"
        if primary:
            drafts.append(draft)
        elif side_effect is None:
            side_effect = draft
    return drafts if drafts or side_effect is None else [side_effect]


def _challenge_failed(status: str) -> bool:
    return "fail" in status or "incorrect" in status


def _fits(record: Record) -> bool:
    return type(record["id"]) is dict and "applicationName" in record["id"]


FORMAT = Format("google", (shaped(_Activity, _read, _fits),))
