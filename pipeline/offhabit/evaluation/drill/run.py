"""Scores the logs as they are, and then once for each round of plants."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from random import Random
from statistics import median
from typing import NamedTuple

import msgspec
import numpy as np
import polars as pl

from offhabit.errors import OffhabitError
from offhabit.evaluation.drill.logs import Logs
from offhabit.evaluation.drill.planning import KINDS, Planner
from offhabit.evaluation.drill.plants import Plant, planted
from offhabit.people.snapshot import Snapshot
from offhabit.runner.pipeline import Pipeline
from offhabit.runner.scan import Progress
from offhabit.schema.alerts import Alert
from offhabit.schema.events import DAY, SECOND
from offhabit.settings import Settings
from offhabit.stages.combiner import WindowScores


class KindResult(msgspec.Struct, frozen=True):
    kind: str
    planted: int  # accounts
    alerted: int
    median_rank: float | None  # of a planted account in its best window, among all who were active in it
    cannot_show: str | None  # what the logs would have to hold


class Unplanted(msgspec.Struct, frozen=True):
    """Over the windows in which anyone had a score."""

    days: float
    user_windows: int
    alerts: int
    alerts_a_day: float


class Drill(msgspec.Struct, frozen=True):
    seed: int
    rounds: int
    unplanted: Unplanted
    kinds: list[KindResult]


class _Finding(NamedTuple):
    alerted: bool
    rank: int


def drill(
    frames: Iterable[pl.DataFrame],
    settings: Settings,
    directory: Sequence[Snapshot],
    *,
    seed: int,
    rounds: int,
    progress: Progress,
) -> Drill:
    def scored(label: str, plants: Sequence[Plant]) -> Iterator[msgspec.Struct]:
        pipeline = Pipeline(settings)
        pipeline.add_directory(directory)
        with progress(label, None):
            yield from pipeline.run(planted(logs, plants))

    # The file has no name, so no copy of the logs is left however the process ends.
    with tempfile.TemporaryFile() as file:
        logs = Logs(frames, file, settings.timezone)
        unplanted, anyway = _unplanted(scored("Scoring the logs as they are", []), settings)
        planner, draw = Planner(logs, settings), Random(seed)
        findings: dict[str, list[_Finding]] = {kind: [] for kind in KINDS}
        for number in range(1, rounds + 1):
            if chosen := planner.round(draw):
                kinds, plants = zip(*chosen, strict=True)
                found = _findings(scored(f"Round {number} of {rounds}", plants), plants, anyway)
                for kind, finding in zip(kinds, found, strict=True):
                    findings[kind].append(finding)
    return Drill(seed, rounds, unplanted, [_result(kind, findings[kind], planner.lacking.get(kind)) for kind in KINDS])


def _unplanted(outputs: Iterable[msgspec.Struct], settings: Settings) -> tuple[Unplanted, set[str]]:
    """And the alerts' ids."""
    alerts, bounds, user_windows = set(), [], 0
    for output in outputs:
        if isinstance(output, Alert):
            alerts.add(output.id)
        elif isinstance(output, WindowScores) and (scored := int(np.isfinite(output.score).sum())):
            user_windows += scored
            bounds += [output.start, output.end]
    if not bounds:
        raise OffhabitError(
            f"these logs are too short for a drill: nobody has a score yet, "
            f"which takes more than {settings.features.warm_up} active windows (features.warm_up)"
        )
    days = (bounds[-1] - bounds[0]) / DAY
    return Unplanted(round(days, 1), user_windows, len(alerts), len(alerts) / days), alerts


def _findings(outputs: Iterable[msgspec.Struct], plants: Sequence[Plant], anyway: set[str]) -> list[_Finding]:
    """An alert that the untouched logs also give finds nothing. Ties, and having no score, count against a rank."""
    alerted, ranks = set(), dict[int, int]()
    for output in outputs:
        if isinstance(output, Alert) and output.id not in anyway:
            during = _during(plants, _microseconds(output.window_start), _microseconds(output.window_end))
            alerted |= {number for number in during if plants[number].account == output.user}
        elif isinstance(output, WindowScores):
            for number in _during(plants, output.start, output.end):
                if plants[number].account in output.users:
                    score = np.nan_to_num(output.score, nan=-np.inf)
                    rank = int((score >= score[output.users.index(plants[number].account)]).sum())
                    ranks[number] = min(rank, ranks.get(number, rank))
    return [_Finding(number in alerted, ranks.get(number, 0)) for number in range(len(plants))]


def _during(plants: Sequence[Plant], start: int, end: int) -> list[int]:
    return [number for number, plant in enumerate(plants) if plant.start < end and start <= plant.end]


def _microseconds(time: datetime) -> int:
    return int(time.timestamp()) * SECOND


def _result(kind: str, findings: list[_Finding], lacking: str | None) -> KindResult:
    ranks = [finding.rank for finding in findings if finding.rank]
    if not findings and not lacking:
        lacking = "enough such activity by accounts that are past their warm-up"
    alerted = sum(finding.alerted for finding in findings)
    return KindResult(kind, len(findings), alerted, float(median(ranks)) if ranks else None, lacking)
