"""Runs each stage once over a data set and keeps its messages on disk, so that the later stages can be run again.

A file's name holds a hash of the source that made it, so a change to a stage makes that stage's messages anew.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple

import cramjam
import msgspec
import numpy as np
import polars as pl
from detection_data import DataSet
from msgspec.structs import replace
from xxhash import xxh3_64_hexdigest

import offhabit
from offhabit import codec
from offhabit.atomic_file import replacing
from offhabit.detectors.protocol import Detector
from offhabit.ensemble.fusion import Fusion
from offhabit.evaluation.inputs import alerted_days
from offhabit.evaluation.judging import KEY, Evaluation, evaluate
from offhabit.features.context import Context
from offhabit.messages import Explanation, Late, Scores, Verdict
from offhabit.people.directory import load_directory
from offhabit.runner.pipeline import Pipeline
from offhabit.schema.alerts import Alert
from offhabit.stages.combiner import CombinerStage, WindowScores
from offhabit.stages.detector import DetectorStage
from offhabit.triage.ranking import Ranking

_SOURCE = Path(offhabit.__file__).parent
_READING = "reading/**/*", "formats/**/*", "people/**/*", "schema/events", "schema/fields"
_DESCRIBING = "features/**/*", "profiles/**/*", "signals/**/*", "views/**/*", "messages", "stages/*window*"

# What a stage sent, for each of the window stage's messages in turn.
Sent = Iterable[list[msgspec.Struct]]


class Outcome(NamedTuple):
    scores: pl.DataFrame  # user, day, score, and a column for each detector
    alerts: list[Alert]


class Replay:
    def __init__(self, data: DataSet, cache: Path) -> None:
        self.data = data
        self._folder = cache / "messages" / data.name
        self._folder.mkdir(parents=True, exist_ok=True)
        # Of these logs, only Larkwell's leave the formats anything to interpret.
        self._key = _hash(*_DESCRIBING, *(_READING if data.name.startswith("larkwell") else ()))

    def described(self) -> Iterator[msgspec.Struct]:
        """The window stage's messages."""
        return (message for (message,) in self._kept("window", self._describe))

    def scored(self, name: str) -> Sent:
        """A built-in detector's messages."""
        own = f"scoring/{name}*", f"scoring/{name}/*", f"detectors/{name}/*", f"settings/{name}"
        key = _hash(*own, "scoring/_*", "detectors/_*", "detectors/protocol", "stages/detector")
        return self._kept(f"{name}-{key}", lambda: self.run(name))

    def twin(self, name: str) -> Sent:
        """Those of its twin, under its name."""
        module = resolve_name(f"twins.{name}")
        source = Path(module.__file__).read_bytes()
        key = xxh3_64_hexdigest(source + _hash("scoring/**/*", "detectors/**/*", "stages/detector").encode())
        return self._kept(f"{name}-twin-{key}", lambda: self.run(name, module.build(self.data.settings)))

    def run(self, name: str, detector: Detector | None = None) -> Sent:
        """The messages of any detector, in the place of the built-in one of that name. They are not kept."""
        stage = DetectorStage(self.data.settings, name, 0)
        stage._detector = detector or stage._detector
        batches = self._kept("window", self._describe, lambda kind: kind is not Explanation)
        return ([output for message in batch for output in stage.handle(message)] for batch in batches)

    def made_up(self, name: str, make: Callable[[int], np.ndarray]) -> Sent:
        """A detector whose scores are `make(users)`. Like any, it has none for users who are warming up."""
        for batch in self.scored("habit"):
            yield [
                replace(each, detector=name, scores=np.where(np.isnan(each.scores), np.nan, make(len(each.scores))))
                if isinstance(each, Scores)
                else replace(each, detector=name)
                for each in batch
            ]

    def ranked(self, fusion: type = Fusion, **changes: Sent) -> pl.DataFrame:
        """The scores that `combined` would give with another fusion, or with these detectors added or replaced."""
        settings = self.data.settings
        members = self._members | {name: _scores_in(sent) for name, sent in changes.items()}
        members = {name: parts for name, parts in members.items() if parts}
        combining = fusion(replace(settings, detectors=replace(settings.detectors, enabled=tuple(members))))
        rankings = (
            Ranking(parts, {0: context}, list(members), combining, learn=True)
            for context, *parts in zip(self._contexts, *members.values(), strict=True)
        )
        return self._table([(it.start, it.users, {"score": it.score, **it.detectors}) for it in rankings])

    @cached_property
    def _members(self) -> dict[str, list[Scores]]:
        return {name: _scores_in(self.scored(name)) for name in self.data.settings.detectors.enabled}

    @cached_property
    def _contexts(self) -> list[Context]:
        """Without the bulky parts, which only an alert's reasons need."""
        bulky = dict.fromkeys(["observed", "expected", "surprise", "hours", "recent_hours", "people", "evidence"])
        explanations = self._kept("window", self._describe, lambda kind: kind is Explanation)
        return [replace(message.context, **bulky) for batch in explanations for message in batch]

    def combined(self, answer: Callable[[Alert], bool | None] = lambda _: None) -> Outcome:
        """Through the combiner, with the default detectors. `answer` gives an analyst's verdict on an alert, if any."""
        combiner, members = CombinerStage(self.data.settings), map(self.scored, self.data.settings.detectors.enabled)
        windows, alerts = [], []
        explanations = self._kept("window", self._describe, lambda kind: kind is Explanation)
        for batches in zip(explanations, *members, strict=True):
            for output in [output for batch in batches for message in batch for output in combiner.handle(message)]:
                if isinstance(output, WindowScores):
                    windows.append((output.start, output.users, {"score": output.score, **output.detectors}))
                elif isinstance(output, Alert):
                    alerts.append(output)
                    if (verdict := answer(output)) is not None:
                        list(combiner.handle(Verdict(output.id, verdict)))
        return Outcome(self._table(windows), alerts)

    def alone(self, sent: Sent) -> pl.DataFrame:
        """One detector's scores, as `score`."""
        return self._table([(part.start, part.users, {"score": part.scores}) for part in _scores_in(sent)])

    def judged(self, scores: pl.DataFrame, alerts: list[Alert] | None = None, kind: str | None = None) -> Evaluation:
        """As `offhabit evaluate` does. Given a `kind`, the days planted in other ways are ignored."""
        data = self.data
        labels, ignored = data.labels.select(KEY), data.ignored
        if kind:
            ignored = pl.concat([ignored, data.labels.filter(pl.col("kind") != kind).select(KEY)])
        scores = scores.filter(pl.col("day").rank("dense").over("user") >= data.first_active_day)
        days = None
        if alerts is not None:
            days = alerted_days([(alert.user, alert.window_start) for alert in alerts], data.settings.timezone)
        return evaluate(scores, labels, first=data.first, last=data.last, ignored=ignored, alerts=days)

    def _table(self, windows: list) -> pl.DataFrame:
        starts, users, columns = zip(*windows, strict=True)
        times = pl.from_epoch(pl.Series(np.repeat(starts, list(map(len, users)))), "us")
        return pl.DataFrame(
            {
                "user": [user for names in users for user in names],
                "day": times.dt.convert_time_zone(self.data.settings.timezone).dt.date(),
                **{name: np.concatenate([each[name] for each in columns]) for name in columns[0]},
            }
        )

    def _describe(self) -> Sent:
        settings = self.data.settings
        pipeline = _WindowsOnly(settings)
        pipeline.add_directory(load_directory(settings.directory, settings.timezone))
        return ([message] for message in pipeline.run([self.data.events]) if not isinstance(message, Late))

    def _kept(self, name: str, make: Callable[[], Sent], wanted: Callable[[type], bool] = bool) -> Sent:
        path = self._folder / f"{self._key}-{name}"
        if not path.exists():
            print(f"{self.data.name}: {name}", file=sys.stderr)
            with replacing(path) as file:
                for batch in make():
                    named = [(f"{type(each).__module__}:{type(each).__name__}", codec.encode(each)) for each in batch]
                    block = cramjam.zstd.compress(codec.encode(named), level=1)
                    file.write(len(block).to_bytes(8) + bytes(block))
        with path.open("rb") as file:
            while size := int.from_bytes(file.read(8)):
                named = codec.decode(bytes(cramjam.zstd.decompress(file.read(size))), list[tuple[str, bytes]])
                yield [codec.decode(content, _kind(kind)) for kind, content in named if wanted(_kind(kind))]


class _WindowsOnly(Pipeline):
    def _score(self, output, *_):
        yield output


def _scores_in(sent: Sent) -> list[Scores]:
    return [each for batch in sent for each in batch if isinstance(each, Scores)]


_kind = cache(resolve_name)


@cache
def _hash(*patterns: str) -> str:
    paths = sorted(path for pattern in patterns for path in _SOURCE.glob(f"{pattern}.py"))
    return xxh3_64_hexdigest(b"".join(path.read_bytes() for path in paths))[:8]
