"""Spares a stage the decoding of what its own process has sent, or has decoded for another stage.

Every message still travels through Kafka, which alone sets the order. A message left here is used only when its records
have arrived, in place of their bytes.
"""

import math
import threading
from collections.abc import Callable
from weakref import WeakSet

from offhabit.messages import Message

# Encoded size. A receiver that is further behind decodes what follows.
_HELD_BYTES = 32 << 20

_lock = threading.Lock()
_decoding = threading.Lock()  # the detectors all get a window at the same moment
_open: WeakSet["MessageCache"] = WeakSet()


class MessageCache:
    """To one receiver of one partition, for as long as the receiver keeps it."""

    def __init__(self, topic: str, partition: int) -> None:
        self.partition = topic, partition
        self._held: dict[bytes, tuple[Message, int, float]] = {}  # with its size and its last record's offset
        self._size = 0
        self._passed = -1
        with _lock:
            _open.add(self)

    @property
    def has_room(self) -> bool:
        return self._size < _HELD_BYTES

    def leave(self, sending: bytes, message: Message, size: int, offset: float = math.inf) -> None:
        with _lock:
            if offset > self._passed and sending not in self._held:
                self._held[sending] = message, size, offset
                self._size += size

    def take(self, sending: bytes, offset: int, decode: Callable[[], tuple[Message, int]]) -> Message:
        """The message that ends at `offset`. If it must be decoded, the receivers that are behind get it too."""
        topic, partition = self.partition
        with _decoding:
            with _lock:
                found, self._passed = self._held.pop(sending, None), offset
                self._held = {key: entry for key, entry in self._held.items() if entry[2] > offset}
                self._size = sum(size for _, size, _ in self._held.values())
            if found:
                return found[0]
            message, size = decode()
            for cache in caches_of(topic, [partition]):
                cache.leave(sending, message, size, offset)
            return message


def caches_of(topic: str, partitions: range | list[int]) -> list[MessageCache]:
    with _lock:
        found = list(_open)
    return [each for each in found if each.partition[0] == topic and each.partition[1] in partitions and each.has_room]
