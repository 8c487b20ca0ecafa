"""The one routine by which every stage stores its state, and the search for the latest whole one.

Nothing in Faust stops a worker that has lost its partition from writing. So each owner of a partition writes under
keys of its own, and deletes only those and what it found on taking over. A stale worker cannot name its successor's
keys. What it writes is harmless: a stage is a pure function of its input, so any whole checkpoint is a true one.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import cramjam
import msgspec
import xxhash

from offhabit.errors import OffhabitError
from offhabit.spill import SPILLED, Spill
from offhabit.stages.state import nested, within
from offhabit_agents.broker.topics import CHUNK_BYTES
from offhabit_agents.broker.transport import compress, decompress

FORMAT = 1

_MANIFEST = b"manifest/"
_CHUNK = b"chunk/"
# Faust's recovery waits for a changelog's last offset, so that must not be a deletion, which compaction may remove.
_LAST = b"last"
_UNFINISHED = "@unfinished"
_WRITE_BYTES = 32 << 20


class Store(Protocol):
    """One partition of a table."""

    def keys(self) -> Iterable[bytes]: ...

    def get(self, key: bytes, /) -> bytes | None: ...


class WritableStore(Store, Protocol):
    def write(self, items: Mapping[bytes, bytes | None]) -> None:
        """Returns once the changelog has them. None deletes."""


class _Versioned(msgspec.Struct):
    format: int


class _Manifest(_Versioned, rename={"owner": "tenure"}):  # the stored name
    owner: str
    position: int
    parts: dict[str, list[str]]  # the checksum of each chunk


@dataclass
class Checkpoint:
    position: int  # the first input offset that it does not cover
    parts: dict[str, bytes]  # the stage's
    unfinished: dict[str, bytes] = field(default_factory=dict)  # the chunks of messages that are not yet whole


def _chunk_key(owner: str, checksum: str) -> bytes:
    return _CHUNK + f"{owner}/{checksum}".encode()


def _manifest_keys(store: Store) -> list[bytes]:
    """Latest first."""
    return sorted((key for key in store.keys() if key.startswith(_MANIFEST)), reverse=True)  # noqa: SIM118


def latest_checkpoint(store: Store) -> Checkpoint | None:
    """The highest one of which every chunk is there and matches its checksum."""
    for key in _manifest_keys(store):
        try:
            return _read(store, key)
        except (LookupError, msgspec.DecodeError, cramjam.DecompressionError):
            continue
    return None


def _read(store: Store, key: bytes) -> Checkpoint:
    def content(key: bytes) -> bytes:
        data = store.get(key)
        if data is None:
            raise LookupError(key)
        return decompress(data)

    def chunk(checksum: str) -> bytes:
        data = content(_chunk_key(manifest.owner, checksum))
        if xxhash.xxh3_128_hexdigest(data) != checksum:
            raise LookupError(checksum)
        return data

    encoded = content(key)
    found = msgspec.msgpack.decode(encoded, type=_Versioned).format
    if found > FORMAT:
        raise OffhabitError(f"a newer offhabit stored this state (format {found}, we read {FORMAT}): upgrade")
    manifest = msgspec.msgpack.decode(encoded, type=_Manifest)
    spill, parts = Spill(), {}
    for name, sums in manifest.parts.items():
        part = b"".join(map(chunk, sums))
        parts[name] = spill.keep(part) if name.startswith(SPILLED) else part
    own = {name: part for name, part in parts.items() if not name.startswith(_UNFINISHED)}
    return Checkpoint(manifest.position, own, within(_UNFINISHED, parts))


class Checkpointer:
    """Writes the checkpoints of one owner: one worker's assignment of a partition.

    The first is whole; later ones hold the chunks that changed.
    """

    def __init__(self, store: WritableStore) -> None:
        self._store = store
        self._owner = os.urandom(8).hex()
        self._stored = set(store.keys()) - {_LAST}
        self._known: dict[str, tuple[bytes, list[str]]] = {}

    def save(self, checkpoint: Checkpoint, confirm: Callable[[], object], acknowledge: Callable[[int], None]) -> None:
        """Each step starts only when the broker has acknowledged the one before."""
        self._confirm_outputs(confirm)
        manifest = self._write_chunks(checkpoint)
        kept = self._write_manifest(manifest)
        self._acknowledge_input(acknowledge, checkpoint.position)
        self._delete_all_but(kept)

    def _confirm_outputs(self, confirm: Callable[[], object]) -> None:
        confirm()

    def _write_chunks(self, checkpoint: Checkpoint) -> _Manifest:
        known: dict[str, tuple[bytes, list[str]]] = {}
        batch: dict[bytes, bytes | None] = {}
        size = 0
        for name, part in (checkpoint.parts | nested(_UNFINISHED, checkpoint.unfinished)).items():
            if name in self._known and self._known[name][0] is part:
                known[name] = self._known[name]
                continue
            known[name] = part, []
            content = memoryview(bytes(part))
            for start in range(0, len(content), CHUNK_BYTES):
                chunk = content[start : start + CHUNK_BYTES]
                known[name][1].append(checksum := xxhash.xxh3_128_hexdigest(chunk))
                key = _chunk_key(self._owner, checksum)
                if key not in self._stored:
                    self._stored.add(key)
                    batch[key] = compress(chunk)
                    size += len(chunk)
                if size >= _WRITE_BYTES:
                    self._store.write(batch)
                    batch, size = {}, 0
        if batch:
            self._store.write(batch)
        self._known = known
        return _Manifest(FORMAT, self._owner, checkpoint.position, {name: sums for name, (_, sums) in known.items()})

    def _write_manifest(self, manifest: _Manifest) -> set[bytes]:
        key = _MANIFEST + f"{manifest.position:020}/{self._owner}".encode()
        self._store.write({key: compress(msgspec.msgpack.encode(manifest))})
        return {key} | {_chunk_key(self._owner, checksum) for sums in manifest.parts.values() for checksum in sums}

    def _acknowledge_input(self, acknowledge: Callable[[int], None], position: int) -> None:
        acknowledge(position)

    def _delete_all_but(self, kept: set[bytes]) -> None:
        # Manifests sort after chunks, and go first, so that none is left that lists a missing chunk.
        deletions: dict[bytes, bytes | None] = dict.fromkeys(sorted(self._stored - kept, reverse=True))
        if deletions:
            self._store.write(deletions | {_LAST: b"."})
        self._stored = kept
