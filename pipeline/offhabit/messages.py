"""What the stages send each other. Whatever depends on the outside world reaches a stage as one of these."""

from collections.abc import Iterable, Mapping
from typing import Protocol

import msgspec
import polars as pl

from offhabit.arrays import Floats
from offhabit.detectors.protocol import Window
from offhabit.features.context import Context
from offhabit.formats.output import to_json_lines
from offhabit.people.snapshot import Snapshot
from offhabit.reading.results import Reject


class Message(msgspec.Struct, tag=True, frozen=True):
    pass


class Facts(msgspec.Struct, frozen=True):
    """What ingest knows about one raw partition."""

    position: int  # the next offset to read
    drained: bool  # there was nothing more to read
    wall: int
    recent: list[tuple[int, int]] = []  # the offset and time of the batch's last records, whatever their shard
    latest: int | None = None  # the batch's highest time
    topic_id: str = ""  # a topic that was made anew has another, and its offsets start again


class Rows(Message, frozen=True):
    """To the window stage. Rows from files come without facts: the runner sends each once, and closes by request."""

    source: str
    events: pl.DataFrame
    facts: Facts | None = None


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


class Features(Message, frozen=True):
    """From the window stage to every detector. `tick` is None for a closed window; else the time of the look."""

    shard: int
    window: Window
    context: Context
    tick: int | None = None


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
    """From a detector to the combiner: every user's score, and the story behind the highest."""

    shard: int
    detector: str
    start: int
    end: int
    users: list[str]
    scores: Floats
    top: Context
    shares: Floats  # for the users of `top`
    tick: int | None = None


class Verdict(Message, frozen=True):
    """To the combiner: an analyst's word on an alert. None takes it back."""

    alert_id: str
    verdict: bool | None


class Stage(Protocol):
    """A pure function of the messages that it is given."""

    def handle(self, message: Message) -> Iterable[msgspec.Struct]:
        """The outputs, which the driver routes by their type and must use up before it asks for a snapshot."""

    def snapshot(self) -> dict[str, bytes]:
        """The whole state, in named parts. A part that has not changed should be the same object as last time."""

    def restore(self, parts: Mapping[str, bytes]) -> None: ...
