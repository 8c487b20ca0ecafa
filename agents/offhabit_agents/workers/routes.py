"""Which stage runs under which name, and where its outputs go."""

import logging
import math
import time
from collections.abc import Iterable

import msgspec

from offhabit.messages import (
    Claim,
    Closed,
    Explanation,
    Features,
    Forgotten,
    Late,
    LatePart,
    Loss,
    Scores,
    Stage,
    Transfer,
)
from offhabit.reading.results import Reject
from offhabit.schema.alerts import Alert, Provisional, to_json
from offhabit.schema.shortlist import Shortlist, Unmasked
from offhabit.settings import Settings
from offhabit.stages.combiner import CombinerStage, Finished, LateReceipt, Receipt, WindowScores
from offhabit.stages.detector import DetectorStage
from offhabit.stages.window import WindowStage
from offhabit_agents import metrics
from offhabit_agents.broker.rejects import StageWriter
from offhabit_agents.broker.topics import Topics
from offhabit_agents.broker.transport import post

log = logging.getLogger(__name__)

_LATE_TOLD_EVERY_SECONDS = 60
_late_told_at = -math.inf


def build_stage(settings: Settings, name: str, shard: int) -> Stage:
    if name == "window":
        return WindowStage(settings, shard)
    if name != "combiner":
        return DetectorStage(settings, name, shard)
    combiner = CombinerStage(settings)
    combiner.for_console = True
    return combiner


def send_rejects(writer: StageWriter, rejects: Iterable[Reject]) -> None:
    for reject in rejects:
        writer.reject(reject)
        metrics.count_reject(reject)


def _tell_loss(loss: Loss) -> None:
    if loss.cause == "retention":
        metrics.LOST.labels("ingest").inc(loss.offsets)
        log.error("%d records of %s were deleted by retention before they were read", loss.offsets, loss.source)
        return
    metrics.REWINDS.labels(loss.source.rpartition(":")[0], loss.cause).inc()
    log.error(
        "%s %s: Kafka no longer has %d records that were read, nor any that followed them unread",
        loss.source,
        "has lost its tail" if loss.cause == "truncated" else "was made anew",
        loss.offsets,
    )


def _tell_late(late: Late) -> None:
    global _late_told_at
    if time.monotonic() - _late_told_at >= _LATE_TOLD_EVERY_SECONDS:
        _late_told_at = time.monotonic()
        source = late.events["source"][0]
        log.error("events of %s come after their window has closed: `offhabit late` adds and judges them", source)


def route(writer: StageWriter, topics: Topics, output: msgspec.Struct) -> None:
    match output:
        case Explanation():
            post(writer, topics.scores, [0], output)
            writer.confirm()  # it must be there before any score of its window
        case Claim() | Transfer():
            post(writer, topics.rows, [output.shard], output)
        case Features() | Closed(detector="") | Forgotten(detector=""):
            post(writer, topics.features, [output.shard], output)
        case Scores() | Closed() | Forgotten() | LatePart():
            post(writer, topics.scores, [0], output)
        case Late():
            send_rejects(writer, output.rejects())
            _tell_late(output)
        case Loss():
            _tell_loss(output)
        case Alert():
            writer.write(topics.alerts, to_json(output), output.user.encode())
        case Provisional():
            writer.write(topics.provisional, to_json(output), output.user.encode())
        case Shortlist() | Unmasked():
            writer.write(topics.shortlists, msgspec.json.encode(output))
        case Finished() | Receipt() | LateReceipt():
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
