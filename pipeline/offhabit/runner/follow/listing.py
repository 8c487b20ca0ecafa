"""Which files the followed paths stand for now."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from stat import S_ISREG

from offhabit.reading.sources import files_in

Identity = tuple[int, int]  # a device and an inode
Listing = dict[Identity, tuple[Path, os.stat_result]]


def identity(status: os.stat_result) -> Identity:
    return status.st_dev, status.st_ino


def _rotations(file: Path) -> Iterator[Path]:
    """Beside `auth.log`: `auth.log.1`, `auth.log-20260302.gz`, `auth-2026-03-02.log` and their like."""
    name, stem, suffix = map(re.escape, (file.name, file.stem, file.suffix))
    count = r"[-._]\d[-\d._T]*"
    rotated = re.compile(rf"(?:{name}{count}|{stem}{count}{suffix})(?:\.(?:gz|bz2|xz|zst|zip))?")
    return (file.parent / each for each in sorted(os.listdir(file.parent)) if rotated.fullmatch(each))


def list_files(paths: list[Path], since: int, is_log: Callable[[Path], bool]) -> Listing:
    """A named file brings its rotated copies that were written to after `since`, in nanoseconds.

    What is missing is left out: it may be in the midst of a rotation.
    """
    found: Listing = {}

    def add(file: Path, since: int | None = None) -> None:
        with suppress(FileNotFoundError):
            status = file.stat()
            if S_ISREG(status.st_mode) and (since is None or status.st_mtime_ns >= since) and is_log(file):
                found.setdefault(identity(status), (file, status))

    for path in paths:
        with suppress(FileNotFoundError):
            if path.is_dir():
                for file in files_in(path):
                    add(file)
            else:
                add(path)
                for file in _rotations(path):
                    add(file, since)
    return found
