"""Whether every stage has a worker, and whether its input is still there."""

from collections.abc import Iterator

from offhabit_agents.broker.connection import offsets
from offhabit_agents.doctor.cluster import Cluster
from offhabit_agents.doctor.finding import Finding, counted, ok, warning


def check_workers(cluster: Cluster) -> Iterator[Finding]:
    manned = {name for name, group in cluster.groups.items() if group.members}
    absent = [stage for stage in cluster.stages if cluster.names.group(stage) not in manned]
    if not absent:
        yield ok("every stage has a worker")
    elif manned:
        stages = ",".join(absent)
        yield warning(f"no worker runs {stages}, so no alerts go out", f"run `offhabit worker --stages {stages}`")
    else:
        yield warning("no worker runs", "run `offhabit worker` with these settings")
    for stage in cluster.stages:
        committed = {place: at for place, at in cluster.committed(stage).items() if place[0] in cluster.topics}
        for (topic, number), first in offsets(cluster.admin, committed, first=True).items():
            if (gone := first - committed[topic, number]) > 0:
                yield warning(
                    f"retention has deleted {counted(gone, 'record')} of {topic}:{number} before {stage} stored them",
                    "raise that topic's retention.ms; the worker goes on from what is left, and counts the loss",
                )
