"""The Elastic Common Schema, with nested objects or dotted keys."""

from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

from offhabit.formats.builtin.aws_names import role_account, root_of, session_person
from offhabit.formats.builtin.commands import add_command
from offhabit.formats.builtin.context import meant_as
from offhabit.formats.builtin.ecs_vendors import NAMESPACES, PATHS, vendor_draft
from offhabit.formats.builtin.failures import from_words
from offhabit.formats.draft import Draft, Drafts
from offhabit.formats.format import Format, ObjectReader
from offhabit.formats.mapping import MappedObjects, paths_of
from offhabit.formats.shapes import shape_of
from offhabit.people.names import qualified
from offhabit.reading.paths import Paths, Record, dig, first_values
from offhabit.settings.input import Mapping

_PERSON = "(person)"  # a path in brackets is no field: the collector works it out
_ARN = "aws.cloudtrail.user_identity.arn"
# Best first. Okta's module puts the display name into user.name.
_NAMES = (
    _ARN,
    "okta.actor.alternate_id",
    "user.email",
    "user.name",
    "source.user.email",
    "source.user.name",
    "client.user.name",
    "azure.auditlogs.properties.initiated_by.user.userPrincipalName",
    "google_workspace.login.affected_email_address",
)
_PLACEHOLDERS = frozenset(("", "-", "n/a", "na", "none", "null", "unknown", "not available", "anonymous", "(unknown)"))
_SERVICES = (
    "app@sharepoint",
    "sharepoint\\system",
    "serviceprincipal_",
    "urn:spo:anon",
    "system@okta.com",
    "hidden_due_to_",
)
_RULE_NAMES = ("kibana.alert.rule.name", "signal.rule.name", "rule.name", "rule.description")
_REASONS = ("event.reason", "error.code", "error.message")
_MAPPING = Mapping(
    fields={
        "time": "@timestamp",
        "user": _PERSON,
        "action": ("event.action", "http.request.method", "event.code", "event.type", "process.name", "event.dataset"),
        "category": "event.category",
        "outcome": ("(outcome)", "event.outcome"),
        "host": ("host.hostname", "host.name"),
        "resource": (
            "file.path",
            "url.full",
            "url.original",
            "email.to.address",
            "process.executable",
            "user.target.name",
        ),
        "src_ip": ("source.ip", "client.ip"),
        "country": "source.geo.country_iso_code",
        "latitude": "source.geo.location.lat",
        "longitude": "source.geo.location.lon",
        "bytes": ("file.size", "http.response.body.bytes", "network.bytes"),
        "sender": "email.from.address",
        "id": "event.id",
        "user_agent": "user_agent.original",
        "asn": ("source.as.number", "(asn)"),
        "network": "source.as.organization.name",
        "device_id": ("(device_id)", "device.id"),
        "target_user": ("(target_user)", "user.target.email", "user.target.name"),
        "granted": ("(granted)", "user.target.group.name", "user.changes.roles", "group.name"),
        **{name: f"({name})" for name in ("count", "proxy", "managed", "app", "session", "interactive", "service")},
        **{name: f"({name})" for name in ("destination", "details", "failure_reason", "meaning")},
    },
    values={"outcome": {"failure": "failure", "*": "success"}},
    defaults={"action": "event"},
    skip={_PERSON: ""},
    utc=True,
)
# A shipper's envelope has ECS fields too, but says nothing about what happened.
_DESCRIPTIONS = frozenset(("action", "category", "kind", "outcome"))
_DOTTED = tuple(f"event.{key}" for key in sorted(_DESCRIPTIONS))


def _aws_person(arn: Any) -> str | None:
    """Empty for a machine's session, and None where the usual fields say who it was."""
    if type(arn) is str and ":assumed-role/" in arn:
        return session_person(arn) or ""
    return root_of(arn.split(":")[-2]) if type(arn) is str and arn.endswith(":root") else None


def _named(name: Any) -> Any:
    """As `_aws_person`: a placeholder leaves the question open, and a service's name settles it."""
    if type(name) is not str:
        return name
    return None if name.lower() in _PLACEHOLDERS else "" if name.lower().startswith(_SERVICES) else name


def _names_at(paths: Paths, path: str) -> list[Any] | None:
    names = paths.find(path)
    if not names:
        return None
    if path == _ARN:
        return list(map(_aws_person, names))
    names = list(map(_named, names))
    domains = paths.find("user.domain") if path == "user.name" else None
    return list(map(qualified, names, domains)) if domains else names


def _role(arn: Any, person: Any) -> str | None:
    return role_account(arn) if person == "" and type(arn) is str else None


def _worked_out(record: Record) -> Draft:
    """The fields that are more than a copy."""
    draft = vendor_draft(record) or Draft(None, None, None)
    draft.meaning = meant_as(draft.action)
    if not draft.details:
        add_command(draft, dig(record, "process.command_line"))
    if dig(record, "event.kind") in ("alert", "signal"):
        draft.meaning, draft.outcome = "finding", "success"
        draft.details = next(filter(None, (dig(record, path) for path in _RULE_NAMES)), None)
    elif dig(record, "event.outcome") == "unknown" and "authentication" in str(dig(record, "event.category")):
        draft.outcome, draft.failure_reason = "failure", "unknown"
    elif dig(record, "event.outcome") == "failure":
        draft.outcome = "failure"
        draft.failure_reason = draft.failure_reason or from_words(*(dig(record, path) for path in _REASONS))
    elif draft.failure_reason == "unknown":
        draft.outcome = "failure"
    return draft


def _is_plain(paths: Paths) -> bool:
    """Whether a run has nothing to work out, which is the usual case and needs no look at each record."""
    if any(any(paths.find(path) or ()) for path in (*NAMESPACES, "process.command_line", *_REASONS)):
        return False
    words = (*(paths.find("event.kind") or ()), *(paths.find("event.outcome") or ()))
    return not any(word in words for word in ("alert", "signal", "unknown"))


class _Collector(MappedObjects):
    def __init__(self, services: bool, drafts: Drafts) -> None:
        super().__init__(_MAPPING, drafts)
        self._services = services
        self._worked_out: list[Draft] = []

    def take(self, numbers: Sequence[int], records: Sequence[Record]) -> None:
        self._worked_out = [] if _is_plain(Paths(records)) else list(map(_worked_out, records))
        super().take(numbers, records)

    def find(self, paths: Paths, path: str) -> list[Any] | None:
        if not path.startswith("("):
            return paths.find(path)
        if path not in (_PERSON, "(service)"):
            return [getattr(draft, path[1:-1]) for draft in self._worked_out]
        if path != _PERSON and not self._services:
            return None
        people = reduce(first_values, (_names_at(paths, name) for name in _NAMES))
        arns = paths.find(_ARN) if self._services else None
        roles = list(map(_role, arns, people)) if arns and people else None
        return first_values(roles, people) if path == _PERSON else roles and [role and True for role in roles]


def _fits(record: Record) -> bool:
    event = record.get("event")
    if type(event) is dict and not _DESCRIPTIONS.isdisjoint(event):
        return True
    if not record.keys().isdisjoint(_DOTTED):
        return True
    return type(event) is not str and "action" not in record and dig(record, "user.name") is not None


_TESTED = ("user.domain", "action", "event.outcome", "process.command_line")
_SHAPE = shape_of([*paths_of(_MAPPING), *_NAMES, *_DOTTED, *PATHS, *_RULE_NAMES, *_REASONS, *_TESTED])


def build(services: bool) -> Format:
    return Format("ecs", (ObjectReader(("@timestamp", *_DOTTED), _fits, partial(_Collector, services), _SHAPE),))
