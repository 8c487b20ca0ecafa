"""The Elastic Common Schema, with nested objects or dotted keys."""

from functools import partial, reduce
from typing import Any

from offhabit.formats.builtin.aws_names import root_of, session_person
from offhabit.formats.format import Format, ObjectReader
from offhabit.formats.mapping import MappedObjects, paths_of
from offhabit.formats.shapes import shape_of
from offhabit.people.names import qualified
from offhabit.reading.paths import Paths, Record, dig, first_values
from offhabit.settings.input import Mapping

_PERSON = "(person)"  # not a field: `_person` works it out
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
)
_MAPPING = Mapping(
    fields={
        "time": "@timestamp",
        "user": _PERSON,
        "action": ("event.action", "http.request.method", "event.code", "event.type", "process.name", "event.dataset"),
        "category": "event.category",
        "outcome": "event.outcome",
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


def _names_at(paths: Paths, path: str) -> list[Any] | None:
    names = paths.find(path)
    if names and path == _ARN:
        return list(map(_aws_person, names))
    domains = paths.find("user.domain") if path == "user.name" else None
    return list(map(qualified, names, domains)) if names and domains else names


class _Collector(MappedObjects):
    def find(self, paths: Paths, path: str) -> list[Any] | None:
        if path != _PERSON:
            return paths.find(path)
        return reduce(first_values, (_names_at(paths, name) for name in _NAMES))


def _fits(record: Record) -> bool:
    event = record.get("event")
    if type(event) is dict and not _DESCRIPTIONS.isdisjoint(event):
        return True
    if not record.keys().isdisjoint(_DOTTED):
        return True
    return type(event) is not str and "action" not in record and dig(record, "user.name") is not None


_SHAPE = shape_of([*paths_of(_MAPPING), *_NAMES, *_DOTTED, "user.domain", "action"])
FORMAT = Format("ecs", (ObjectReader(("@timestamp", *_DOTTED), _fits, partial(_Collector, _MAPPING), _SHAPE),))
