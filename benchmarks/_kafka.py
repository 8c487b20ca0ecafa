"""A real broker and real workers for the benchmarks: those of the tests."""

import re
import sys
import tempfile
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))

from offhabit.cores import usable_cores
from offhabit.messages import Close
from offhabit_agents.broker.connection import offsets
from offhabit_agents.broker.topics import partitions_of
from offhabit_agents.broker.transport import to_records
from tests.kafka.broker import LocalBroker
from tests.kafka.deployment import OFFHABIT, Deployment


@contextmanager
def deployed(address, processes=None, **variables):
    """With default settings, on the broker at `address`, or else on one of its own."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="offhabit-benchmark-")))
        address = address or stack.enter_context(LocalBroker(folder / "kafka")).address
        # The tests would fork Python, and a fork shares its memory and skips its imports.
        own = {"program": ["env", *OFFHABIT], "processes": processes or usable_cores(), "kafka_session_timeout": "20s"}
        deployment = Deployment(address, folder, **own, **variables)
        yield stack.enter_context(deployment)


def megabytes(worker, field="Pss"):
    """Over its processes. PSS counts what they share once; `VmHWM` is each one's peak."""
    files = (Path(f"/proc/{pid}", "smaps_rollup" if field == "Pss" else "status") for pid in worker.processes)
    return sum(int(re.search(rf"^{field}:\s+(\d+)", file.read_text(), re.MULTILINE)[1]) for file in files) * 1024 / 1e6


def request_close(deployment):
    """What `send --close` asks, without the wait. Gives the request's token."""
    ends = offsets(deployment.admin, partitions_of(deployment.admin, deployment.topics.logs))
    request = Close(None, {f"{topic}:{number}": end for (topic, number), end in ends.items()}, uuid.uuid4().hex)
    deployment.produce(to_records(request), topic=deployment.topics.rows)
    return request.token
