"""An operator's requests to the window stage."""

import uuid
from collections.abc import Callable

import msgspec
from confluent_kafka import KafkaError, KafkaException

from offhabit.messages import AddLate, Close, Hold, Message
from offhabit.settings import Settings
from offhabit.stages.combiner import LateReceipt
from offhabit_agents.broker.connection import connect, list_offsets
from offhabit_agents.broker.groups import describe_groups
from offhabit_agents.broker.topics import Topics, ensure_topics, identities_of, partitions_of
from offhabit_agents.broker.transport import post
from offhabit_agents.broker.writer import Writer
from offhabit_agents.client.receipts import Answer, expecting

_PATIENCE_SECONDS = 120
_REMIND_SECONDS = 20


class Requests:
    """Each takes its place in the window stage's input, so it needs no running worker to be made."""

    def __init__(self, settings: Settings, note: Callable[[str], None]) -> None:
        self._settings = settings
        self._note = note
        self._topics = Topics(settings)
        self._admin = connect(settings)
        self._writer = Writer(settings, patience=_PATIENCE_SECONDS)
        self._absent: list[str] = []
        ensure_topics(self._admin, settings, [self._topics.rows, self._topics.receipts])

    def hold(self) -> None:
        self._post(Hold(held=True))

    def release(self) -> None:
        self._post(Hold(False, *self._ends()))

    def close(self, until: int | None) -> None:
        """Close the windows that end by `until` (all, if None), and wait for their alerts."""
        (positions, logs), token = self._ends(), uuid.uuid4().hex
        self._ask(Close(until, positions, token, logs), token)

    def add_late(self) -> LateReceipt:
        """Add and judge the late events among all that Kafka has now, and wait for their alerts."""
        token = uuid.uuid4().hex
        return msgspec.convert(self._ask(AddLate(token, *self._ends()), token), LateReceipt)

    def _post(self, request: Message) -> None:
        post(self._writer, self._topics.rows, range(self._settings.shards), request)
        self._writer.confirm()

    def _ask(self, request: Message, token: str) -> Answer:
        with expecting(self._admin, self._settings) as wait:
            self._post(request)
            while not (answer := wait({"token": token}, _REMIND_SECONDS)):
                self._remind()
        return answer

    def _ends(self) -> tuple[dict[str, int], dict[str, tuple[str, int]]]:
        """Where each partition of logs ends; and its topic's id and leader's epoch."""
        ids = identities_of(self._admin, self._topics.logs)
        ends, positions, logs = list_offsets(self._admin, partitions_of(self._admin, self._topics.logs)), {}, {}
        for (topic, number), (end, epoch) in ends.items():
            positions[f"{topic}:{number}"], logs[f"{topic}:{number}"] = end, (ids.get(topic, ""), epoch or 0)
        return positions, logs

    def _remind(self) -> None:
        groups = {self._topics.group(stage): stage for stage in ("ingest", *self._topics.stateful_stages)}
        absent = []
        for group, answer in describe_groups(self._admin, self._settings, list(groups)).items():
            try:
                if not answer.result().members:
                    absent.append(groups[group])
            except KafkaException as error:
                if error.args[0].code() == KafkaError.GROUP_ID_NOT_FOUND:
                    absent.append(groups[group])
        if absent and absent != self._absent:
            self._note(f"Waiting: no worker with --prefix {self._settings.prefix} runs {', '.join(absent)}.")
        self._absent = absent
