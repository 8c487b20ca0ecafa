"""What each stage's state shows in the metrics."""

import msgspec

from offhabit.messages import (
    Stage,
)
from offhabit.settings import Settings
from offhabit.settings.duration import microseconds
from offhabit.stages.calendar import Calendar
from offhabit.stages.combiner import CombinerStage
from offhabit.stages.window import WindowStage
from offhabit_agents import metrics
from offhabit_agents.broker.topics import Topics
from offhabit_agents.metrics import Reading


def readings(stage: Stage, settings: Settings, shard: int) -> list[Reading]:
    if isinstance(stage, WindowStage):
        return _window_readings(stage, settings, shard)
    return _combiner_readings(stage, settings) if isinstance(stage, CombinerStage) else []


def _closed_until(stage: str, shard: int, until: int | None) -> list[Reading]:
    return [metrics.CLOSED_UNTIL(until / 1e6, stage, shard)] if until else []


def _window_readings(stage: WindowStage, settings: Settings, shard: int) -> list[Reading]:
    status = stage.status()
    found = [
        metrics.OPEN_WINDOWS(status.open_windows, shard),
        metrics.WINDOWS_CLOSED(status.closed, shard),
        metrics.REPEATS(status.ledger.repeats, shard),
        metrics.LATE_KEPT(status.late_waiting, shard),
        metrics.HELD(status.held, shard),
        *(metrics.LEDGER(count, shard, entry) for entry, count in msgspec.structs.asdict(status.ledger).items()),
        *(metrics.IMBALANCE(count, shard, equation) for equation, count in status.ledger.imbalances().items()),
        metrics.USERS_KNOWN(status.census.known, shard),
        metrics.USERS_WARMING(status.census.warming, shard),
        metrics.USERS_EVICTED(status.census.evicted, shard),
        metrics.USERS_TURNED_AWAY(status.census.turned_away, shard),
        metrics.FOLDED(status.census.folded_actions, shard, "action"),
        metrics.FOLDED(status.census.folded_values, shard, "value"),
        *_closed_until("window", shard, status.closed_until),
    ]
    if status.closed_until:
        grace = max(microseconds(topic.grace or settings.window.grace) for topic in Topics(settings).logs.values())
        found.append(metrics.WINDOW_DUE((Calendar(settings).bounds(status.closed_until)[1] + grace) / 1e6, shard))
    for name, source in status.sources.items():
        labels = shard, *name.rsplit(":", 1)
        found.append(metrics.WINDOW_WAITING(source.holding, *labels))
        if source.clock is not None:
            found.append(metrics.SOURCE_CLOCK_AGE(source.clock / 1e6, *labels))
        if source.reported is not None:
            found.append(metrics.SOURCE_REPORT_AGE(source.reported / 1e6, *labels))
    return found


def _combiner_readings(stage: CombinerStage, settings: Settings) -> list[Reading]:
    status = stage.status()
    found = [
        metrics.ALERTS(status.counts.alerts),
        metrics.PROVISIONAL(status.counts.provisional),
        metrics.HELD_BACK(status.counts.held_back),
        metrics.SUPPRESSED(status.counts.suppressed),
        metrics.VERDICTS(status.counts.verdicts),
        *_closed_until("combiner", 0, status.closed_until),
    ]
    waiting = set(status.waiting_for)
    for shard in range(settings.shards):
        found += [
            metrics.COMBINER_WAITING((shard, name) in waiting, shard, name) for name in settings.detectors.enabled
        ]
    for name, trust in status.reliabilities.items():
        found += [
            metrics.SENSITIVITY(trust.sensitivity, name),
            metrics.SPECIFICITY(trust.specificity, name),
            metrics.WEIGHT(trust.weight, name),
        ]
    return found
