"""What one process of a worker knows of its health and metrics, and the sum of all of them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

# Of other gauges that several processes have, such as `stage_ready`, the lowest is served.
_ADDING_GAUGES = ("process_resident_memory_bytes", "process_virtual_memory_bytes", "process_open_fds")


class Family(NamedTuple):
    name: str
    help: str
    kind: str
    samples: list[tuple[str, dict[str, str], float]]


class Report(msgspec.Struct, tag=True):
    faults: list[str]  # why the worker should be restarted, or looked at
    obstacles: list[str]  # why it is not working just now
    families: list[Family]


def families_of(found: Iterable[Metric]) -> list[Family]:
    return [
        Family(each.name, each.documentation, each.type, [(it.name, it.labels, float(it.value)) for it in each.samples])
        for each in found
    ]


class Total(Collector):
    """The reports of a worker's processes, as if it had one."""

    def __init__(self, reports: list[Report]) -> None:
        self._reports = reports
        self.faults = list(dict.fromkeys(reason for report in reports for reason in report.faults))
        self.obstacles = self.faults or list(dict.fromkeys(reason for each in reports for reason in each.obstacles))

    def collect(self) -> Iterator[Metric]:
        merged: dict[str, tuple[Metric, dict[tuple[str, tuple[tuple[str, str], ...]], float]]] = {}
        for family in (family for report in self._reports for family in report.families):
            _, values = merged.setdefault(family.name, (Metric(family.name, family.help, family.kind), {}))
            adds = family.kind != "gauge" or family.name.endswith(_ADDING_GAUGES)
            for name, labels, value in family.samples:
                key = name, tuple(labels.items())
                values[key] = values.get(key, 0) + value if adds else min(values.get(key, value), value)
        for metric, values in merged.values():
            for (name, pairs), value in values.items():
                metric.add_sample(name, dict(pairs), value)
            yield metric
