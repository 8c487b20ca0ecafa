"""Writing rejects to a topic that may take less than Kafka's default, so that bad records never stop detection."""

import logging
from typing import Any

import msgspec
from confluent_kafka import KafkaError, Message

from offhabit.reading.results import Reject
from offhabit.settings import Settings
from offhabit_agents import metrics
from offhabit_agents.broker.topics import MESSAGE_BYTES, Topics
from offhabit_agents.broker.writer import Writer

log = logging.getLogger(__name__)

_LEAST_BYTES = 256
_BATCH_OVERHEAD = 80  # Kafka's headers of one batch and one record


def fitted(reject: Reject, limit: int) -> bytes:
    """Its JSON, with the end of the record's bytes, and then of the reason, cut off as far as the limit demands."""
    encoded = msgspec.json.encode(reject)
    if (excess := len(encoded) - limit) <= 0:
        return encoded
    # Base64 writes three bytes as four.
    reject = msgspec.structs.replace(reject, bytes=reject.bytes[: max(0, len(reject.bytes) - excess * 3 // 4 - 3)])
    if (excess := len(msgspec.json.encode(reject)) - limit) > 0:
        reject = msgspec.structs.replace(reject, reason=reject.reason[: max(1, len(reject.reason) - excess)])
    return msgspec.json.encode(reject)


class _Attempt(Writer):
    """Keeps the records that were in too large a batch, where another writer would fail."""

    def __init__(self, settings: Settings, limit: int) -> None:
        more: dict[str, Any] = {"enable.gapless.guarantee": False, "enable.idempotence": False, "acks": "all"}
        super().__init__(settings, more=more | {"batch.size": limit})
        self.too_large: list[bytes] = []

    def _delivered(self, error: KafkaError | None, record: Message) -> None:
        if error is not None and error.code() in (KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE):
            self.too_large.append(record.value())
        else:
            super()._delivered(error, record)


class StageWriter(Writer):
    """A stage's outputs and its rejects. The rejects topic's limit is found by trial: it may be hidden, or change."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._settings = settings
        self._topic = Topics(settings).rejects
        self._limit = MESSAGE_BYTES
        self._rejects: _Attempt | None = None

    def reject(self, reject: Reject) -> None:
        self._rejects = self._rejects or _Attempt(self._settings, self._limit)
        self._rejects.write(self._topic, fitted(reject, self._limit - _BATCH_OVERHEAD))

    def check(self) -> None:
        super().check()
        if self._rejects:
            self._rejects.check()
            if self._rejects.too_large:
                self.confirm()

    def confirm(self) -> dict[tuple[str, int], int]:
        while self._rejects:
            self._rejects.confirm()
            refused, self._rejects.too_large = self._rejects.too_large, []
            if not refused:
                break
            if self._limit <= _LEAST_BYTES:
                metrics.REJECTS_DROPPED.inc(len(refused))
                log.error("%d rejects were dropped: raise max.message.bytes of %s", len(refused), self._topic)
                break
            self._limit, self._rejects = max(_LEAST_BYTES, self._limit // 4), None
            log.warning("%s refused a batch as too large; cutting rejects to %d bytes", self._topic, self._limit)
            for value in refused:
                self.reject(msgspec.json.decode(value, type=Reject))
        return super().confirm()
