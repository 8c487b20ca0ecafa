"""The production stages, wired as the agents wire them, but on a clock that moves only when told."""

from collections import defaultdict
from datetime import datetime

import msgspec
import polars as pl

from offhabit import codec
from offhabit.messages import Claim, Explanation, Facts, Features, Late, LatePart, Loss, Sources, Transfer
from offhabit.schema.alerts import Alert, Provisional
from offhabit.schema.events import EVENT_SCHEMA, HOUR, SECOND
from offhabit.settings import Settings
from offhabit.stages import state
from offhabit.stages.combiner import CombinerStage, WindowScores
from offhabit.stages.detector import DetectorStage
from offhabit.stages.ingest import ingest
from offhabit.stages.input_ledger import InputLedger
from offhabit.stages.window import WindowStage


def at(text):
    return int(datetime.fromisoformat(f"{text}+00:00").timestamp()) * SECOND


def configured(**changes):
    """Quick, and with a low threshold, so that there are many alerts to compare."""
    return msgspec.convert({"detectors": {"enabled": ["habit"]}, "ensemble": {"miss_cost": 100}} | changes, Settings)


def events(user, start, count=1, step=SECOND):
    rows = {"time": [start + number * step for number in range(count)]}
    fixed = {"user": user, "spelling": user, "action": "copy", "category": 3, "failed": False, "claimed": False}
    fixed["count"] = 1
    return pl.DataFrame(rows).select(
        pl.col(name) if name in rows else pl.lit(fixed.get(name), kind).alias(name)
        for name, kind in EVENT_SCHEMA.items()
    )


def outcome(outputs):
    """Alerts and scores, less the places in the source, which differ between files and topics."""
    alerts = [
        (alert.id, alert.rank, alert.score, alert.reasons, alert.case) for alert in outputs if isinstance(alert, Alert)
    ]
    return alerts, [codec.encode(scores) for scores in outputs if isinstance(scores, WindowScores)]


class Wiring:
    def __init__(self, wall, sources=("raw:0",), graces=None, settings=None):
        self.wall = wall
        self.settings = settings or configured()
        self.graces = dict.fromkeys(sources, 2 * HOUR) | (graces or {})
        self.ends = defaultdict(int)
        self.outputs, self.late, self.described, self.explained, self.losses = [], [], [], [], []
        self._build()
        self.tell(Sources(self.graces))

    def _build(self):
        settings, shards = self.settings, range(self.settings.shards)
        self.windows = [WindowStage(settings, shard) for shard in shards]
        self.detectors = [[DetectorStage(settings, name, s) for name in settings.detectors.enabled] for s in shards]
        self.combiner = CombinerStage(settings)

    def stages(self):
        return [*self.windows, *(stage for group in self.detectors for stage in group), self.combiner]

    def checkpoint(self):
        return [state.dump(stage, self.settings) for stage in self.stages()]

    def restart(self, checkpoint=None):
        checkpoint = checkpoint or self.checkpoint()
        self._build()
        for stage, parts in zip(self.stages(), checkpoint, strict=True):
            state.load(stage, parts, self.settings)

    def tell(self, message):
        for shard in range(self.settings.shards):
            self.deliver(shard, message)

    def deliver(self, shard, message):
        for output in self.windows[shard].handle(_through_a_topic(message)):
            if isinstance(output, Late):
                self.late += output.rejects()
                continue
            if isinstance(output, Loss):
                self.losses.append(output)
                continue
            if isinstance(output, Claim | Transfer):
                self.deliver(output.shard, output)
                continue
            if isinstance(output, Explanation | LatePart):
                self.explained += [output] * isinstance(output, Explanation)
                self.outputs += self.combiner.handle(_through_a_topic(output))
                continue
            if isinstance(output, Features):
                self.described.append(_through_a_topic(output))
            for detector in self.detectors[shard]:
                for scores in detector.handle(_through_a_topic(output)):
                    self.outputs += self.combiner.handle(_through_a_topic(scores))

    def append(self, frame, source="raw:0"):
        """The events as the next records of a partition."""
        first, self.ends[source] = self.ends[source], self.ends[source] + len(frame)
        return frame.with_columns(source=pl.lit(source), position=pl.int_range(first, first + len(frame)))

    def read(self, records, source="raw:0", drained=True, position=None, **facts):
        if position is None:
            position = self.ends[source] if records is None else records["position"].max() + 1
        offsets = [] if records is None else records["position"].unique().sort().to_list()
        facts = Facts(position, drained, **{"wall": self.wall, "first": min([*offsets, position])} | facts)
        for shard, rows in enumerate(ingest(source, facts, self.settings.shards, records, offsets)):
            self.deliver(shard, rows)

    def send(self, frame, source="raw:0", drained=True):
        self.read(self.append(frame, source), source, drained)

    def wait_until(self, wall, backlog=(), silent=(), step=240 * SECOND):
        """Time passes, and ingest reports on each partition that is not `silent`."""
        while self.wall < wall:
            self.wall = min(wall, self.wall + step)
            for source in self.graces:
                if source not in silent:
                    self.read(None, source, drained=source not in backlog)

    def counted(self, user):
        """How many events the user had in each closed window, by its start."""
        return {
            each.start: each.context.hours[each.context.users.index(user)].sum()
            for each in self.explained
            if each.tick is None and user in each.context.users
        }

    def ledger(self):
        ledger = InputLedger.total(window.status().ledger for window in self.windows)
        assert set(ledger.imbalances().values()) == {0}, ledger
        return ledger

    def looks(self):
        return [each for each in self.explained if each.tick is not None]

    def provisional(self):
        return [output for output in self.outputs if isinstance(output, Provisional)]


def _through_a_topic(message):
    return codec.decode(codec.encode(message), type(message))
