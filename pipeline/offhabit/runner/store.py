"""A scan's state on disk: one file, replaced whole or not at all.

It holds a line of JSON (the header), the length of an index, the index, the parts, and a checksum of all those.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO

import msgspec
import xxhash

from offhabit.atomic_file import replacing
from offhabit.errors import OffhabitError, UsageError
from offhabit.settings import Settings
from offhabit.spill import SPILLED, Spill
from offhabit.stages.state import StageId, check_header, damaged, header

STATE_FILE = "scan.state"

LOCK_FILE = "scan.lock"
FOLLOW_PART = "follow"  # among the runner's parts, once `scan --follow` has used the state
_LENGTH_BYTES = 8
_DIGEST_BYTES = 16
_Index = list[tuple[StageId | None, str, int]]


class StateInUse(OffhabitError):
    """Another process holds the folder's lock."""


class Stored(msgspec.Struct):
    stages: dict[StageId, dict[str, bytes]]
    runner: dict[str, bytes]  # what only a scan needs


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Held from reading a state until its successor is written. Readers alone need no lock."""
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"--state must be a folder, and {folder} is a file")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (folder / LOCK_FILE).open("ab") as file:
        try:
            _lock(file)
        except (BlockingIOError, PermissionError):
            raise StateInUse(f"another offhabit is using the state in {folder}; wait until it has ended") from None
        for abandoned in folder.glob(f".{STATE_FILE}.*"):
            abandoned.unlink()
        yield


def write_state(folder: Path, stored: Stored, settings: Settings) -> None:
    groups: list[tuple[StageId | None, dict[str, bytes]]] = [*stored.stages.items(), (None, stored.runner)]
    index = msgspec.msgpack.encode([(owner, name, len(parts[name])) for owner, parts in groups for name in parts])
    opening = [header(settings) + b"\n", len(index).to_bytes(_LENGTH_BYTES, "little"), index]
    checksum = xxhash.xxh3_128()
    with replacing(folder / STATE_FILE, mode=0o600) as file:
        for content in chain(opening, (bytes(part) for _, parts in groups for part in parts.values())):
            file.write(content)
            checksum.update(content)
        file.write(checksum.digest())


def _is_intact(file: IO[bytes]) -> bool:
    left = os.fstat(file.fileno()).st_size - _DIGEST_BYTES
    checksum = xxhash.xxh3_128()
    file.seek(0)
    while left > 0 and (content := file.read(min(left, 1 << 20))):
        checksum.update(content)
        left -= len(content)
    return file.read() == checksum.digest()


def read_state(folder: Path, settings: Settings) -> Stored | None:
    """None if no scan has stored anything there."""
    path = folder / STATE_FILE
    if not path.exists():
        return None
    with path.open("rb") as file:
        first_line = file.readline(4096)
        check_header(first_line, settings)
        if not _is_intact(file):
            raise damaged(f"{path} does not match its checksum")
        file.seek(len(first_line))
        index = msgspec.msgpack.decode(file.read(int.from_bytes(file.read(_LENGTH_BYTES), "little")), type=_Index)
        stored, spill = Stored({}, {}), Spill()
        for owner, name, size in index:
            part = spill.keep(file.read(size)) if name.startswith(SPILLED) else file.read(size)
            (stored.stages.setdefault(owner, {}) if owner else stored.runner)[name] = part
    return stored


def require_state(folder: Path, settings: Settings) -> Stored:
    if (stored := read_state(folder, settings)) is None:
        raise UsageError(f"there is no scan's state in {folder}; `offhabit scan --state` makes one")
    return stored


def read_stages(folder: Path, settings: Settings) -> dict[StageId, dict[str, bytes]]:
    """Each stage's parts, to seed a live deployment with."""
    return require_state(folder, settings).stages
