"""What the stages send each other. Whatever depends on the outside world reaches a stage as one of these."""

from collections.abc import Iterable, Mapping
from typing import Literal, Protocol

import msgspec
import polars as pl

from offhabit.arrays import Flags, Floats, Ints
from offhabit.codec import Encoder
from offhabit.detectors.protocol import Remark, Window
from offhabit.features.context import Context
from offhabit.features.moving import Moving
from offhabit.formats.output import to_json_lines
from offhabit.people.snapshot import Snapshot
from offhabit.reading.results import Reject
from offhabit.settings.alerts import Suppression


class Message(msgspec.Struct, tag=True, frozen=True):
    pass


class Records(msgspec.Struct, frozen=True):
    """The offsets of a batch's records, and of those with each outcome."""

    read: Ints
    with_events: Ints
    no_user: Ints
    rejected: Ints


class Facts(msgspec.Struct, frozen=True):
    """What ingest knows about one raw partition."""

    position: int  # the next offset to read
    drained: bool  # there was nothing more to read
    wall: int
    recent: list[tuple[int, int]] = []  # the offset and time of the batch's last records, whatever their shard
    latest: int | None = None  # the batch's highest time
    topic_id: str = ""  # a topic that was made anew has another, and its offsets start again
    first: int | None = None  # every record from this offset to `position` is in the batch
    first_record: int | None = None  # its offset
    epoch: int | None = None  # of the leader that took the records; with none, of the leader at `position`
    backlog: int = 0  # where the partition ended when ingest took it up
    peak: int | None = None  # the highest that the partition's clock is within the batch
    records: Records | None = None  # for shard 0 alone, which keeps their account


class Rows(Message, frozen=True):
    """To the window stage. Rows from files come without facts: the runner sends each once, and closes by request."""

    source: str
    events: pl.DataFrame
    facts: Facts | None = None
    attempts: pl.DataFrame | None = None  # failed sign-ins to other shards' accounts, with their times


class Sources(Message, frozen=True):
    """To the window stage: every raw partition, with its grace in microseconds."""

    graces: dict[str, int]


class Directory(Message, frozen=True):
    snapshot: Snapshot


class Close(Message, frozen=True):
    """To the window stage: close the windows that end by `until` (all, if None), once `positions` are reached."""

    until: int | None = None
    positions: dict[str, int] = {}
    token: str = ""
    logs: dict[str, tuple[str, int]] = {}  # the topic's id and the leader's epoch when each position was taken


class Hold(Message, frozen=True):
    """To the window stage: close no window unless asked to; or do so again, once `positions` are reached."""

    held: bool
    positions: dict[str, int] = {}
    logs: dict[str, tuple[str, int]] = {}


class AddLate(Message, frozen=True):
    """To the window stage: add the late events to their users' past and judge them, once `positions` are reached."""

    token: str
    positions: dict[str, int] = {}
    logs: dict[str, tuple[str, int]] = {}


class Loss(msgspec.Struct, frozen=True):
    """From shard 0 of the window stage to the operator: Kafka no longer has these offsets of a raw partition.

    Those that retention took had not been read. The others had.
    """

    source: str
    cause: Literal["retention", "truncated", "recreated"]
    offsets: int


class Features(Message, frozen=True):
    """From the window stage to every detector. `tick` is None for a closed window; else the time of the look."""

    shard: int
    window: Window
    tick: int | None = None
    judged: Flags | None = None  # the ready users, and newcomers who were held against their peers
    context: Context | None = None  # only in format 1, where it went through the detectors


class Explanation(Message, frozen=True):
    """From the window stage to the combiner, which must have it before any detector has the window's `Features`."""

    shard: int
    start: int
    end: int
    context: Context
    tick: int | None = None


class Forget(Message, frozen=True):
    """To the window stage of every shard: erase this canonical user."""

    user: str


class Forgotten(Message, frozen=True):
    """From the window stage to every detector, and on to the combiner if it names a user."""

    shard: int
    serial: int  # a repeat must not empty a slot that has since changed hands
    slots: Ints
    user: str = ""
    detector: str = ""


class Claim(Message, frozen=True):
    """From a window stage to that of `shard`, whose users these earlier names would be: they now have the new ones."""

    shard: int
    names: dict[str, str]


class Transfer(Message, frozen=True):
    """The answer to a claim, to the window stage of `shard`."""

    shard: int
    moving: Moving


class Late(Message, frozen=True):
    """From the window stage to the rejects: events whose window had closed."""

    events: pl.DataFrame

    def rejects(self, kafka: bool = True) -> list[Reject]:
        """The record's own bytes are gone by now; each holds its event instead, in a form that can be sent again."""
        places = self.events.select("source", "position").iter_rows()
        lines = to_json_lines(self.events, for_kafka=True).splitlines()
        return [
            Reject.at(source, position, "late", "late: its window had closed", line, kafka)
            for (source, position), line in zip(places, lines, strict=True)
        ]


class Closed(Message, frozen=True):
    """From the window stage, through each detector, to the combiner: no window that ends by `until` will follow."""

    shard: int
    until: int
    token: str = ""  # of the request that caused it
    detector: str = ""


class Scores(Message, frozen=True):
    """From a detector to the combiner: every user's score, and what drove the highest."""

    shard: int
    detector: str
    start: int
    end: int
    users: list[str]
    scores: Floats
    shares: Floats  # for the users who are `explained`
    tick: int | None = None
    highest: list[str] = []
    remarks: list[Remark] = []
    top: Context | None = None  # only in format 1: the context, of the highest users or of all

    @property
    def explained(self) -> list[str]:
        return self.highest or (self.top.users[: len(self.shares)] if self.top else [])


class LatePart(Message, frozen=True):
    """From the window stage straight to the combiner, in answer to `AddLate`. The last part has the token as well."""

    token: str
    part: Explanation | Scores | Closed
    events: int = 0  # with the last part: how many were added


class Verdict(Message, frozen=True):
    """To the combiner: an analyst's word on an alert. None takes it back."""

    alert_id: str
    verdict: bool | None


class Tuning(Message, frozen=True):
    """To the combiner: all of a console's rules and watched users, which count beside those of the settings."""

    suppress: list[Suppression] = []
    watch: list[str] = []


class Stage(Protocol):
    """A pure function of the messages that it is given."""

    def handle(self, message: Message) -> Iterable[msgspec.Struct]:
        """The outputs, which the driver routes by their type and must use up before it asks for a snapshot."""

    def snapshot(self, encode: Encoder = ...) -> dict[str, bytes]:
        """The whole state, in named parts. A part that has not changed should be the same object as last time.

        One whose name starts with `spill.SPILLED` may be on disk, and `bytes(part)` reads it. The large ones are
        made by `encode`, which may put off its work for as long as the stage is given no message.
        """

    def restore(self, parts: Mapping[str, bytes]) -> None: ...
