"""A worker's local folder: a cache of the changelogs, which is checked before Faust is given it."""

import errno
import fcntl
import logging
import os
import shutil
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xxhash

from offhabit.atomic_file import replacing
from offhabit.errors import OffhabitError, UsageError
from offhabit_agents.checkpoints.checkpoint import latest_checkpoint
from offhabit_agents.checkpoints.faust_internals import OFFSET_KEY, open_database
from offhabit_agents.checkpoints.stores import LocalCopy

log = logging.getLogger(__name__)

# RocksDB's journals: blocks of records, each with a checksum, a length and a type.
_BLOCK_BYTES = 32 << 10
_RECORD = struct.Struct("<4xHB")
_RECYCLED = (5, 6, 7, 8, 11, 131)

_NO_ROOM = [os.strerror(number) for number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)]


def lack_of_room(error: BaseException) -> str | None:
    """The system's words, if that is why a write failed. RocksDB raises a bare Exception that quotes them."""
    return next((reason for reason in _NO_ROOM if reason in str(error)), None)


def no_room(state: Path, reason: str) -> OffhabitError:
    return OffhabitError(f"cannot write to {state}: {reason}; make room, or move --state, which Kafka will refill")


@contextmanager
def claimed(state: Path) -> Iterator[Path]:
    """The folder of the tables, for this process alone."""
    tables = state.absolute() / "tables"
    try:
        state.mkdir(mode=0o700, parents=True, exist_ok=True)
        tables.mkdir(mode=0o700, exist_ok=True)
        lock = (tables / "lock").open("wb")
    except OSError as error:
        raise UsageError(f"cannot keep state in {state}: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UsageError(f"another worker is using {state}: give each its own --state") from None
        yield tables


def prepare(folder: Path, input_id: str, changelog_id: str, ends: dict[int, int]) -> None:
    """Leave in a stage's folder only what is sound, and belongs to these very topics."""
    stamp = folder / "topics"
    found = stamp.read_text(errors="replace").split() if stamp.is_file() else []
    whole = len(found) == 3 and found[2] == _checksum(*found[:2])
    if folder.exists() and not (whole and found[0] == input_id):
        log.warning("%s is damaged or belongs to other topics: rebuilding it from the changelog", folder)
        shutil.rmtree(folder)
    for path in sorted(folder.glob("*.db")):
        end = ends.get(int(path.stem.rpartition("-")[2]), 0)
        if not _is_sound(path, end if found[1] == changelog_id else 0):
            log.warning("%s is damaged: rebuilding it from the changelog", path)
            shutil.rmtree(path)
    folder.mkdir(exist_ok=True)
    with replacing(stamp) as file:
        file.write(f"{input_id} {changelog_id} {_checksum(input_id, changelog_id)}\n".encode())


def _checksum(*identities: str) -> str:
    """Without it, a damaged stamp would pass for news that the changelog was made anew."""
    return xxhash.xxh3_128_hexdigest(" ".join(identities).encode())


def _has_recycled_record(journal: Path) -> bool:
    """We recycle no journals, so that is damage. RocksDB 9.8 reads on for ever at such a record in a manifest."""
    with journal.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            at = 0
            while at + _RECORD.size <= len(block):
                length, kind = _RECORD.unpack_from(block, at)
                if kind in _RECYCLED:
                    return True
                at += _RECORD.size + length
    return False


def _is_sound(path: Path, changelog_end: int) -> bool:
    if any(map(_has_recycled_record, [*path.glob("MANIFEST-*"), *path.glob("*.log")])):
        return False
    try:
        database = open_database(path)
        try:
            copy = LocalCopy(database)
            applied = copy.get(OFFSET_KEY)
            if latest_checkpoint(copy) is None:
                return applied is None and not copy.keys()
            if applied is not None and int(applied) >= changelog_end:
                log.error("the changelog of %s was lost; this copy will refill it at the next checkpoint", path)
                database.delete(OFFSET_KEY)
            return True
        finally:
            database.close()
    except (KeyboardInterrupt, OffhabitError):
        raise
    except BaseException as error:  # RocksDB raises a bare Exception, and its Rust binding a panic
        if lack_of_room(error):
            raise
        return False
