"""Stage messages as Kafka records: compressed, versioned, and in chunks if they are large."""

import os
import time
from collections.abc import Iterator, Mapping

import cramjam
import msgspec

from offhabit import codec
from offhabit.errors import OffhabitError
from offhabit.messages import (
    AddLate,
    Claim,
    Close,
    Closed,
    Directory,
    Explanation,
    Features,
    Forget,
    Forgotten,
    Hold,
    LatePart,
    Message,
    Rows,
    Scores,
    Sources,
    Transfer,
    Tuning,
    Verdict,
)
from offhabit_agents.broker.message_cache import MessageCache, caches_of
from offhabit_agents.broker.topics import CHUNK_BYTES
from offhabit_agents.broker.writer import Writer

VERSION = 2

_Sent = (
    Rows
    | Sources
    | Directory
    | Close
    | Features
    | Closed
    | Scores
    | Verdict
    | Explanation
    | Forget
    | Forgotten
    | Claim
    | Transfer
    | Hold
    | AddLate
    | LatePart
    | Tuning
)
# A sender that died leaves the start of a message behind; its successor sends all of it again.
_ABANDONED_SECONDS = 86_400
_SENDING_BYTES = 12


class _Chunk(msgspec.Struct, array_like=True):
    sending: bytes  # random, so that two workers' copies of one message never mix
    sent: int  # seconds since 1970
    index: int
    count: int
    data: bytes


def compress(data: bytes | memoryview) -> bytes:
    return bytes(cramjam.zstd.compress(data, level=1))


def decompress(data: bytes) -> bytes:
    return bytes(cramjam.zstd.decompress(data))


def to_records(message: Message) -> Iterator[bytes]:
    return _cut(codec.encode(message), os.urandom(_SENDING_BYTES))


def _decode(encoded: bytes) -> Message:
    message: Message = codec.decode(encoded, _Sent)  # type: ignore[arg-type]
    return message


def _cut(encoded: bytes, sending: bytes) -> Iterator[bytes]:
    data, sent = compress(encoded), int(time.time())
    starts = range(0, len(data), CHUNK_BYTES)
    for index, start in enumerate(starts):
        chunk = _Chunk(sending, sent, index, len(starts), data[start : start + CHUNK_BYTES])
        yield bytes([VERSION]) + msgspec.msgpack.encode(chunk)


def post(writer: Writer, topic: str, partitions: range | list[int], message: Message) -> None:
    encoded, sending = codec.encode(message), os.urandom(_SENDING_BYTES)
    if caches := caches_of(topic, partitions):
        # Nothing changes a frame, but a stage may go on to change its arrays: their receivers share one copy.
        shared = message if isinstance(message, Rows) else _decode(encoded)
        for cache in caches:
            cache.leave(sending, shared, len(encoded))
    for record in _cut(encoded, sending):
        for partition in partitions:
            writer.write(topic, record, partition=partition)


class Assembler:
    """Puts one partition's messages together again. What it holds of unfinished ones is part of a stage's state."""

    def __init__(self, held: Mapping[str, bytes] | None = None, cache: MessageCache | None = None) -> None:
        self._cache = cache
        self._unfinished: dict[bytes, dict[int, tuple[_Chunk, bytes]]] = {}
        for record in (held or {}).values():
            self._hold(_read_chunk(record), record)

    def add(self, record: bytes, offset: int = 0) -> Message | None:
        """The message that this record completes, if any. Only a cache needs its `offset`."""
        chunk = _read_chunk(record)
        for sending, held in list(self._unfinished.items()):
            if all(other.sent < chunk.sent - _ABANDONED_SECONDS for other, _ in held.values()):
                del self._unfinished[sending]
        held = self._hold(chunk, record)
        if len(held) < chunk.count:
            return None
        del self._unfinished[chunk.sending]

        def decode() -> tuple[Message, int]:
            encoded = decompress(b"".join(held[index][0].data for index in range(chunk.count)))
            return _decode(encoded), len(encoded)

        return self._cache.take(chunk.sending, offset, decode) if self._cache else decode()[0]

    def held(self) -> dict[str, bytes]:
        return {
            f"{sending.hex()}/{index}": record
            for sending, chunks in self._unfinished.items()
            for index, (_, record) in chunks.items()
        }

    def _hold(self, chunk: _Chunk, record: bytes) -> dict[int, tuple[_Chunk, bytes]]:
        held = self._unfinished.setdefault(chunk.sending, {})
        held[chunk.index] = chunk, record
        return held


class ForeignRecord(OffhabitError):
    """A record on an internal topic that offhabit did not write."""


def _read_chunk(record: bytes) -> _Chunk:
    try:
        chunk = msgspec.msgpack.decode(memoryview(record)[1:], type=_Chunk)
    except msgspec.DecodeError:
        raise ForeignRecord("not a message between offhabit's stages") from None
    if record[0] > VERSION:
        raise OffhabitError(f"a newer offhabit wrote a message of format {record[0]}: upgrade this worker")
    return chunk
