"""Whether the latest records in the topics of logs can be read."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime

from offhabit.formats.reader import LogReader
from offhabit.people.directory import directory_of
from offhabit.reading.results import Tally
from offhabit_agents.broker.connection import offsets
from offhabit_agents.broker.log_cluster import foreign_topics, settings_for
from offhabit_agents.broker.reading import open_reader, poll
from offhabit_agents.broker.registry import Registry
from offhabit_agents.doctor.cluster import Cluster
from offhabit_agents.doctor.finding import Finding, ok, warning

_SAMPLE = 200  # records of each partition
_TOLERABLE_REJECTS = 0.05


def check_logs(cluster: Cluster) -> Iterator[Finding]:
    settings = cluster.settings
    reader = LogReader(settings, directory_of(settings))
    for topic in cluster.names.logs:
        tally, latest, framings, notes = _sample(cluster, reader, topic)
        if not tally.read:
            # A deployment that lists its own topics need not use the general one.
            if topic != cluster.names.raw or len(cluster.names.logs) == 1:
                yield warning(f"{topic} is empty", "point a shipper at it, or `offhabit send` some files")
            continue
        text = f"the latest of {topic}: {tally}"
        if framed := ", ".join(f"{count:,} in {name}" for name, count in framings.items() if count):
            text += f"; framed by a schema registry: {framed}"
        if tally.rejected > _TOLERABLE_REJECTS * tally.read:
            commonest = max(tally.rejects, key=tally.rejects.__getitem__)
            example = f"{commonest.replace('_', ' ')} at {tally.examples[commonest]}"
            yield warning(text, "mend the sender, or set this topic's format. For example:", *example.split("\n"))
        elif latest is None:
            yield warning(text, "ship the logs that name people, such as those of sign-ins")
        else:
            yield ok(f"{text}; the newest event is of {datetime.fromtimestamp(latest / 1e6, UTC):%Y-%m-%d %H:%M} UTC")
        if notes:
            yield warning(f"the latest of {topic} are only half understood", *notes)


def _sample(cluster: Cluster, reader: LogReader, topic: str) -> tuple[Tally, int | None, Counter[str], list[str]]:
    """What becomes of them, the time of the newest event, how many are framed in each way, and the notes."""
    ends = offsets(cluster.admin, cluster.partitions(topic))
    firsts = offsets(cluster.admin, ends, first=True)
    starts = {place: max(firsts[place], end - _SAMPLE) for place, end in ends.items() if end > firsts[place]}
    if not starts:
        return Tally(), None, Counter(), []
    # On another cluster we may use no other group. A reader neither joins it nor commits.
    group = "ingest" if topic in foreign_topics(cluster.settings) else "reader"
    with closing(open_reader(settings_for(cluster.settings, topic), starts, group)) as consumer:
        records = [record for record in poll(consumer, cluster.admin, ends) if record is not None]
    decoded = Registry(cluster.settings.kafka.registry).decode(records)
    parsed = reader.parse(
        decoded.values,
        [record.offset() or 0 for record in records],
        [record.timestamp()[1] for record in records],
        f"{topic}:0",
        now=time.time_ns() // 1000,
        format=cluster.names.logs[topic].format,
    )
    return (
        decoded.explained(parsed).tally,
        max(parsed.events["time"], default=None),
        decoded.framings,
        parsed.notes.lines(),
    )
