"""How logs are read."""

import re
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from offhabit.schema.fields import REQUIRED, EventField
from offhabit.schema.meanings import Meaning
from offhabit.settings.section import Section

DateOrder = Literal["dmy", "mdy"]


class Mapping(Section, frozen=True):
    """How the records of one JSON, CSV or text log become events."""

    fields: Annotated[
        dict[EventField, str | tuple[str, ...]],
        Meta(description="For each field of the event, a column or a dotted path. Of several, the first with a value."),
    ]
    values: Annotated[
        dict[EventField, dict[str, str]],
        Meta(description="For each field, the log's values and what they stand for. `*` matches any text."),
    ] = msgspec.field(default_factory=dict)
    defaults: Annotated[dict[EventField, str], Meta(description="For the fields that a record leaves empty.")] = (
        msgspec.field(default_factory=dict)
    )
    match: Annotated[
        dict[str, str],
        Meta(description="Paths and values that mark this log's records. If empty, having its time and user does."),
    ] = msgspec.field(default_factory=dict)
    skip: Annotated[
        dict[str, str | tuple[str, ...]], Meta(description="Paths and values that mark a record as about no user.")
    ] = msgspec.field(default_factory=dict)
    time_format: Annotated[str | None, Meta(description="A strptime pattern. Detected if not given.")] = None
    utc: Annotated[bool, Meta(description="Times that name no zone are in UTC, whatever `timezone` is.")] = False
    columns: Annotated[tuple[str, ...], Meta(description="The columns of CSV rows that come with no header.")] = ()
    pattern: Annotated[
        str | None,
        Meta(
            description="For lines of text: a regular expression whose named groups are the paths. "
            "A syslog header adds `time`, `host` and `program`."
        ),
    ] = None

    def __post_init__(self) -> None:
        for field in REQUIRED:
            if not self.fields.get(field) and field not in self.defaults:
                raise ValueError(f"a mapping must say where `{field}` is")
        try:
            re.compile(self.pattern or "")
        except re.error as error:
            raise ValueError(f"a mapping's pattern is no regular expression: {error}") from None


class MeaningRule(Section, frozen=True):
    """What some actions amount to. Patterns ignore letter case, and `*` matches any text."""

    meaning: Annotated[Meaning, Meta(description="What they amount to; `routine` for nothing.")]
    actions: Annotated[str | tuple[str, ...], Meta(description="Patterns, of which the action must fit one.")]
    when: Annotated[
        dict[EventField, str | tuple[str, ...]], Meta(description="Fields that must each fit one of their patterns.")
    ] = msgspec.field(default_factory=dict)
    unless: Annotated[
        dict[EventField, str | tuple[str, ...]], Meta(description="Fields that must fit none of their patterns.")
    ] = msgspec.field(default_factory=dict)


class InputSettings(Section, frozen=True):
    """How logs are read."""

    home_domains: Annotated[
        tuple[str, ...],
        Meta(description="The organisation's own mail and Windows domains. The directory's are added."),
    ] = ()
    ignore_users: Annotated[
        tuple[str, ...], Meta(description="Accounts that are not people, such as `svc-*`. They are counted only.")
    ] = ()
    watch_services: Annotated[
        bool,
        Meta(description="Watch service principals and roles, as `app:NAME` and `role:NAME`, and not only count them."),
    ] = False
    address_files: Annotated[
        tuple[str, ...], Meta(description="MMDB files that give an address's network, place or proxy flag.")
    ] = ()
    meanings: Annotated[
        tuple[MeaningRule, ...], Meta(description="Rules for what actions amount to, tried before the built-in ones.")
    ] = ()
    outcomes: Annotated[
        dict[str, Literal["success", "failure"]],
        Meta(description="What result words that are not understood stand for, in any format. `*` matches any text."),
    ] = msgspec.field(default_factory=dict)
    date_order: Annotated[
        DateOrder | None, Meta(description="Whether 03/04/2026 has the day or the month first. Detected if not given.")
    ] = None
    year: Annotated[
        Annotated[int, Meta(ge=1980, le=9998)] | None,
        Meta(description="The year of a syslog file's first line. By default, from the file's modification time."),
    ] = None
    mappings: Annotated[dict[str, Mapping], Meta(description="Further formats, by name.")] = msgspec.field(
        default_factory=dict
    )
