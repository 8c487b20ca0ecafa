"""Waiting for the combiner's answer to a request."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import msgspec
from confluent_kafka.admin import AdminClient

from offhabit.settings import Settings
from offhabit_agents.broker.connection import offsets
from offhabit_agents.broker.reading import open_reader, poll
from offhabit_agents.broker.topics import Topics

Answer = dict[str, object]


@contextmanager
def expecting(admin: AdminClient, settings: Settings) -> Iterator[Callable[[Answer, float], Answer | None]]:
    """Enter, make the request, then call what this yields with fields of the answer and how many seconds to wait."""
    with closing(open_reader(settings, offsets(admin, [(Topics(settings).receipts, 0)]))) as consumer:
        records = poll(consumer, admin, None)

        def wait(fields: Answer, seconds: float) -> Answer | None:
            deadline = time.monotonic() + seconds
            for record in records:
                if record is not None:
                    answer = msgspec.json.decode(record.value() or b"{}", type=Answer)
                    if fields.items() <= answer.items():
                        return answer
                if time.monotonic() > deadline:
                    break
            return None

        yield wait
