"""The directory as it stood at one time."""

from datetime import date
from typing import Literal

import msgspec


class Person(msgspec.Struct, frozen=True, omit_defaults=True):
    user: str  # canonical
    name: str | None = None
    email: str | None = None
    role: str | None = None
    department: str | None = None
    team: str | None = None
    manager: str | None = None
    timezone: str | None = None
    aliases: tuple[str, ...] = ()
    joined: date | None = None
    left: date | None = None  # the last working day
    disabled: bool = False  # the status says that the account should not be in use
    kind: Literal["person", "service"] | None = None
    privileged: bool = False


class Snapshot(msgspec.Struct, frozen=True):
    """In force for the windows that start at or after `valid_from` (microseconds), until a later one is."""

    valid_from: int
    people: list[Person]
    domains: list[str]  # the organisation's own, as its people's addresses show them
    known_from: int | None = None  # when it was certainly written, if its name tells: its day, or its month's end
