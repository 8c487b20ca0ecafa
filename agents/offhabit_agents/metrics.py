"""Every metric that a worker serves. `DEFINITIONS` feeds the reference page. No label holds a user's name."""

import time
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from typing import Literal, NamedTuple

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from offhabit.reading.results import KINDS, Reject, Tally

disable_created_metrics()  # type: ignore[no-untyped-call]
REGISTRY = CollectorRegistry()
ProcessCollector(namespace="offhabit", registry=REGISTRY)

_SECONDS = (0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 120)

Kind = Literal["counter", "gauge", "histogram"]


@dataclass(frozen=True)
class Definition:
    name: str
    kind: Kind
    labels: tuple[str, ...]
    help: str
    is_age: bool = False  # its readings are times, and each scrape says how long ago they were

    def __call__(self, value: float, *labels: object) -> "Reading":
        return Reading(self, tuple(map(str, labels)), value)


class Reading(NamedTuple):
    metric: Definition
    labels: tuple[str, ...]
    value: float


DEFINITIONS: list[Definition] = []
_TOTALS: dict[Definition, Counter] = {}


def _define(name: str, kind: Kind, labels: str, text: str, is_age: bool = False) -> Definition:
    DEFINITIONS.append(Definition(f"offhabit_{name}", kind, tuple(labels.split()), text, is_age))
    return DEFINITIONS[-1]


def _counter(name: str, labels: str, text: str) -> Counter:
    defined = _define(name, "counter", labels, text)
    return Counter(defined.name, text, defined.labels, registry=REGISTRY)


def _histogram(name: str, labels: str, text: str) -> Histogram:
    defined = _define(name, "histogram", labels, text)
    return Histogram(defined.name, text, defined.labels, registry=REGISTRY, buckets=_SECONDS)


def _gauge(name: str, labels: str, text: str) -> Definition:
    return _define(name, "gauge", labels, text)


def _age(name: str, labels: str, text: str) -> Definition:
    return _define(name, "gauge", labels, text, is_age=True)


def _total(name: str, labels: str, text: str) -> Definition:
    """A counter that follows a running total in a stage's state."""
    defined = _define(name, "counter", labels, text)
    _TOTALS[defined] = Counter(defined.name, text, defined.labels, registry=REGISTRY)
    return defined


RECORDS = _counter("records_total", "topic", "Records read from a topic of logs. Those in a wrapper count one by one.")
EVENTS = _counter("events_total", "topic", "Events found in those records. One record may hold several.")
NO_USER = _counter("records_without_user_total", "topic", "Records that are valid, but about no person.")
REJECTS = _counter(
    "rejects_total", "topic reason", "Records sent to the rejects topic, which has each with its place and its reason."
)
REJECTS_DROPPED = _counter(
    "rejects_dropped_total", "", "Rejects that their topic refused as too large, even without the record's bytes."
)
REPEATS = _total("repeated_events_total", "shard", "Events dropped because they had been counted before.")
LOST = _counter("lost_records_total", "stage", "Records that retention deleted before they were read.")
REWINDS = _counter(
    "partition_rewinds_total",
    "topic cause",
    "Times that a partition of logs was `truncated` or `recreated`, and so used its offsets again.",
)
LEDGER = _gauge("ledger", "shard entry", "An entry of [the ledger](recovery.md#the-ledger), from the stored state.")
IMBALANCE = _gauge("ledger_imbalance", "shard equation", "What that equation's left side has more than its right.")
LATE_KEPT = _gauge("late_events_waiting", "shard", "Late events that `offhabit late` has yet to add and judge.")
LAG = _gauge("lag_records", "stage topic partition", "Records not yet read. After ingest, a record is a whole batch.")

SOURCE_CLOCK_AGE = _age(
    "source_clock_age_seconds",
    "shard topic partition",
    "How far the event time of a partition of logs is behind the present. Absent until it has had 16 events.",
)
SOURCE_REPORT_AGE = _age(
    "source_report_age_seconds",
    "shard topic partition",
    "Time since ingest last spoke of that partition. Over a minute, ingest is down or the window stage lags.",
)
WINDOW_WAITING = _gauge(
    "window_waiting",
    "shard topic partition",
    "1 if the oldest open window waits for that partition, as it must until it is due.",
)
WINDOW_DUE = _gauge(
    "window_due_timestamp_seconds", "shard", "When the next window should close: its end plus the longest grace."
)
HELD = _gauge("windows_held", "shard", "1 from `offhabit send --hold` until `--release`.")
OPEN_WINDOWS = _gauge("open_windows", "shard", "Windows that hold events and have not closed.")
WINDOWS_CLOSED = _total("windows_closed_total", "shard", "Windows closed and sent to the detectors.")
CLOSED_UNTIL = _gauge(
    "closed_until_timestamp_seconds", "stage shard", "The end of the last window that a stage has finished."
)

USERS_KNOWN = _gauge("users_known", "shard", "Users with a profile.")
USERS_WARMING = _gauge("users_warming_up", "shard", "Those of them with too little history to be scored.")
USERS_EVICTED = _total("users_evicted_total", "shard", "Profiles dropped for idleness or for room.")
USERS_TURNED_AWAY = _total("users_turned_away_total", "shard", "New names that found no room in their shard.")
FOLDED = _total(
    "folded_events_total",
    "shard what",
    "Events counted without their `action`, for want of a column, or without a `value` past its field's cap.",
)

SCORING_SECONDS = _histogram("scoring_seconds", "detector", "Time to score and learn one shard's closed window.")
COMBINER_WAITING = _gauge(
    "combiner_waiting", "shard detector", "1 if the combiner has others' scores for a window, and not this detector's."
)
SENSITIVITY = _gauge(
    "detector_sensitivity_ratio", "detector", "The ensemble's estimate of the share of threats that it votes for."
)
SPECIFICITY = _gauge(
    "detector_specificity_ratio", "detector", "The ensemble's estimate of the share of normal days that it passes."
)
WEIGHT = _gauge("detector_weight", "detector", "How much its vote counts in the ensemble.")
ALERTS = _total("alerts_total", "", "Final alerts published.")
PROVISIONAL = _total("provisional_alerts_total", "", "Alerts raised on open windows.")
HELD_BACK = _total("alerts_held_back_total", "", "Alerts that only the daily budget held back.")
SUPPRESSED = _total("alerts_suppressed_total", "", "Alerts quieted by a rule or a verdict.")
VERDICTS = _total("verdicts_total", "", "Analysts' verdicts taken in.")

STEP_SECONDS = _histogram("step_seconds", "stage", "Time to handle one batch or message.")
CHECKPOINT_SECONDS = _histogram("checkpoint_seconds", "stage", "Time to store one checkpoint.")
STATE_BYTES = _gauge("state_bytes", "stage shard", "Uncompressed size of the last checkpoint.")
CHANGELOG_BYTES = _counter("changelog_bytes_total", "stage", "Compressed state written to the changelog.")
RECOVERY_SECONDS = _gauge("recovery_seconds", "stage", "How long the last rebalance and recovery took.")
STAGE_READY = _gauge("stage_ready", "stage", "1 if this worker's agent works; 0 if it recovers, has stalled or died.")
BROKER_UP = _gauge("broker_up", "", "1 if Kafka answered this worker's last question.")
BUILD = _gauge("build_info", "version", "Always 1.")


def expect_stage(name: str) -> None:
    """A counter must be seen at zero for its first rise to show."""
    LOST.labels(name)
    STEP_SECONDS.labels(name)
    if name != "ingest":
        CHECKPOINT_SECONDS.labels(name)
        CHANGELOG_BYTES.labels(name)
    if name not in ("ingest", "window", "combiner"):
        SCORING_SECONDS.labels(name)


def expect_records(topic: str) -> None:
    count_records(topic, Tally())
    for cause in ("truncated", "recreated"):
        REWINDS.labels(topic, cause)
    for kind in KINDS:
        REJECTS.labels(topic, kind)


def count_records(topic: str, tally: Tally) -> None:
    """Its rejects are counted as they are sent."""
    RECORDS.labels(topic).inc(tally.read)
    EVENTS.labels(topic).inc(tally.events)
    NO_USER.labels(topic).inc(tally.no_user)


def count_reject(reject: Reject) -> None:
    REJECTS.labels(reject.topic or "", reject.kind).inc()


class _Readings(Collector):
    """The latest readings of each owner. Its gauges vanish when it gives up its partitions.

    A stored total moves between workers, and falls back after a crash, which Prometheus would take for a reset and
    count again in full. So only its rise while this owner holds it is counted.
    """

    def __init__(self) -> None:
        self._posted: dict[Hashable, list[Reading]] = {}

    def post(self, owner: Hashable, readings: list[Reading]) -> None:
        earlier = {(metric, labels): value for metric, labels, value in self._posted.get(owner, ())}
        self._posted[owner] = readings
        for metric, labels, value in readings:
            if metric in _TOTALS:
                counter = _TOTALS[metric].labels(*labels) if labels else _TOTALS[metric]
                counter.inc(max(0, value - earlier.get((metric, labels), value)))

    def collect(self) -> Iterator[Metric]:
        gauges: dict[Definition, list[Reading]] = defaultdict(list)
        for readings in list(self._posted.values()):
            for reading in readings:
                if reading.metric not in _TOTALS:
                    gauges[reading.metric].append(reading)
        now = time.time()
        for metric, readings in gauges.items():
            family = GaugeMetricFamily(metric.name, metric.help, labels=metric.labels)
            for _, labels, value in readings:
                family.add_metric(labels, now - value if metric.is_age else value)
            yield family


READINGS = _Readings()
READINGS.post(BUILD, [BUILD(1, version("offhabit"))])
REGISTRY.register(READINGS)
