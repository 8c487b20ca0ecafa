"""Alerts and events with pseudonyms in place of names."""

from collections.abc import Mapping
from typing import Any, TypeVar

from msgspec.structs import asdict, replace

from offhabit.people.pseudonyms import Pseudonyms
from offhabit.people.snapshot import Person
from offhabit.schema.alerts import Finding, Identity

F = TypeVar("F", bound=Finding)

# Their values are ours, and a user called `failure` or `auth` must not change them.
_FIXED = frozenset({"outcome", "category", "failure_reason", "meaning", "country"})


def masked_event(fields: Mapping[str, Any], pseudonyms: Pseudonyms, about: Person) -> dict[str, Any]:
    def masked(field: str, value: Any) -> Any:
        if not isinstance(value, str) or field in _FIXED:
            return value
        return pseudonyms.name(value) if field == "target_user" else pseudonyms.text(value, about)

    return {field: masked(field, value) for field, value in fields.items()}


def masked_identity(identity: Identity, pseudonyms: Pseudonyms) -> Identity:
    if not pseudonyms:
        return identity
    return replace(
        identity,
        name=None,
        team=identity.team and pseudonyms.text(identity.team),
        manager=identity.manager and pseudonyms.name(identity.manager),
    )


def masked_alert(alert: F, pseudonyms: Pseudonyms) -> F:
    if not pseudonyms:
        return alert
    about = Person(alert.user, alert.person.name)
    return replace(
        alert,
        id=pseudonyms.id(alert.id),
        user=pseudonyms.of(alert.user),
        case=replace(alert.case, id=pseudonyms.id(alert.case.id)),
        person=masked_identity(alert.person, pseudonyms),
        stakes=replace(alert.stakes, because=[pseudonyms.text(text, about) for text in alert.stakes.because]),
        story=[replace(step, feature=pseudonyms.text(step.feature, about)) for step in alert.story],
        next_step=pseudonyms.text(alert.next_step, about),
        reasons=[
            replace(reason, feature=pseudonyms.text(reason.feature, about), text=pseudonyms.text(reason.text, about))
            for reason in alert.reasons
        ],
        evidence=[replace(event, **masked_event(asdict(event), pseudonyms, about)) for event in alert.evidence],
    )
