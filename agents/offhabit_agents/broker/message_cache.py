"""Spares a stage the decoding of what its own process sent.

Every message still travels through Kafka, which alone sets the order. A message left here is used only when its records
have arrived, in place of their bytes.
"""

import threading
from weakref import WeakSet

from offhabit.messages import Message

# Encoded size. A receiver that is further behind decodes what follows.
_HELD_BYTES = 32 << 20

_lock = threading.Lock()
_open: WeakSet["MessageCache"] = WeakSet()


class MessageCache:
    """To one receiver of one partition, for as long as the receiver keeps it."""

    def __init__(self, topic: str, partition: int) -> None:
        self.partition = topic, partition
        self._held: dict[bytes, tuple[Message, int]] = {}
        self._size = 0
        with _lock:
            _open.add(self)

    @property
    def has_room(self) -> bool:
        return self._size < _HELD_BYTES

    def leave(self, sending: bytes, message: Message, size: int) -> None:
        with _lock:
            self._held[sending] = message, size
            self._size += size

    def take(self, sending: bytes) -> Message | None:
        with _lock:
            message, size = self._held.pop(sending, (None, 0))
            self._size -= size
        return message


def caches_of(topic: str, partitions: range | list[int]) -> list[MessageCache]:
    with _lock:
        found = list(_open)
    return [each for each in found if each.partition[0] == topic and each.partition[1] in partitions and each.has_room]
