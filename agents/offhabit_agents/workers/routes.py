"""Which stage runs under which name, where its outputs go, and what it reports."""

from collections.abc import Iterable

import msgspec

from offhabit.messages import Claim, Closed, Explanation, Features, Forgotten, Late, Scores, Stage, Transfer
from offhabit.reading.results import Reject
from offhabit.schema.alerts import Alert, Provisional, to_json
from offhabit.settings import Settings
from offhabit.settings.duration import microseconds
from offhabit.stages.calendar import Calendar
from offhabit.stages.combiner import CombinerStage, Finished, Receipt, WindowScores
from offhabit.stages.detector import DetectorStage
from offhabit.stages.window import WindowStage
from offhabit_agents import metrics
from offhabit_agents.broker.rejects import StageWriter
from offhabit_agents.broker.topics import Topics
from offhabit_agents.broker.transport import post
from offhabit_agents.metrics import Reading


def build_stage(settings: Settings, name: str, shard: int) -> Stage:
    if name == "window":
        return WindowStage(settings, shard)
    return CombinerStage(settings) if name == "combiner" else DetectorStage(settings, name, shard)


def send_rejects(writer: StageWriter, rejects: Iterable[Reject]) -> None:
    for reject in rejects:
        writer.reject(reject)
        metrics.count_reject(reject)


def route(writer: StageWriter, topics: Topics, output: msgspec.Struct) -> None:
    match output:
        case Explanation():
            post(writer, topics.scores, [0], output)
            writer.confirm()  # it must be there before any score of its window
        case Claim() | Transfer():
            post(writer, topics.rows, [output.shard], output)
        case Features() | Closed(detector="") | Forgotten(detector=""):
            post(writer, topics.features, [output.shard], output)
        case Scores() | Closed() | Forgotten():
            post(writer, topics.scores, [0], output)
        case Late():
            send_rejects(writer, output.rejects())
        case Alert():
            writer.write(topics.alerts, to_json(output), output.user.encode())
        case Provisional():
            writer.write(topics.provisional, to_json(output), output.user.encode())
        case Finished() | Receipt():
            # Whoever waits for this goes on to read the alerts.
            writer.confirm()
            writer.write(topics.receipts, msgspec.json.encode(output))
            if isinstance(output, Receipt) and not output.known:
                verdict = msgspec.json.encode({"alert_id": output.alert_id, "verdict": output.verdict})
                send_rejects(writer, [Reject("bad_value", "there is no such alert", verdict, topics.feedback)])
        case WindowScores():
            pass
        case _:
            raise TypeError(f"no topic for a {type(output).__name__}")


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
        metrics.REPEATS(status.repeats, shard),
        metrics.USERS_KNOWN(status.census.known, shard),
        metrics.USERS_WARMING(status.census.warming, shard),
        metrics.USERS_EVICTED(status.census.evicted, shard),
        metrics.USERS_TURNED_AWAY(status.census.turned_away, shard),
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
