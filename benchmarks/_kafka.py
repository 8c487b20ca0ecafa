"""A real broker and real workers for the benchmarks: those of the tests."""

import sys
import tempfile
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))

from offhabit.messages import Close
from offhabit_agents.broker.connection import offsets
from offhabit_agents.broker.topics import partitions_of
from offhabit_agents.broker.transport import to_records
from tests.kafka.broker import LocalBroker
from tests.kafka.deployment import Deployment


@contextmanager
def deployed(address, **variables):
    """With default settings, on the broker at `address`, or else on one of its own."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="offhabit-benchmark-")))
        address = address or stack.enter_context(LocalBroker(folder / "kafka")).address
        yield stack.enter_context(Deployment(address, folder, kafka_session_timeout="20s", **variables))


def request_close(deployment):
    """What `send --close` asks, without the wait. Gives the request's token."""
    ends = offsets(deployment.admin, partitions_of(deployment.admin, deployment.topics.logs))
    request = Close(None, {f"{topic}:{number}": end for (topic, number), end in ends.items()}, uuid.uuid4().hex)
    deployment.produce(to_records(request), topic=deployment.topics.rows)
    return request.token
