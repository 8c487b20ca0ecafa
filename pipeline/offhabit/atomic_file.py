"""Writing a file so that a failure leaves the earlier one whole."""

import io
import os
import secrets
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from offhabit.errors import UsageError

STANDARD_OUTPUT = "standard output"


def _sync_folder(folder: Path) -> None:
    # Not every system or file system can.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def naming(place: Path | str) -> Iterator[None]:
    """The system's error for a failed write, as on a full disk, names no file."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(place)
        raise


class _NamedFile(io.FileIO):
    """Several are open at once, so each must put its own name on a failure."""

    def __init__(self, file: Path, mode: str, place: Path, **options: Any) -> None:
        super().__init__(file, mode, **options)
        self._place = place

    def write(self, data: Any, /) -> int:
        with naming(self._place):
            return super().write(data)


def is_standard_output(path: Path) -> bool:
    return str(path) in ("-", "/dev/stdout")


@contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` if the block ends well. Pipes and devices are written directly."""
    if is_standard_output(path):
        with naming(STANDARD_OUTPUT):
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        return
    if path.is_dir():
        raise UsageError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        with io.BufferedWriter(_NamedFile(path, "w", path)) as stream:
            yield stream
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}")
    try:
        file = io.BufferedWriter(_NamedFile(draft, "x", path, opener=lambda name, flags: os.open(name, flags, mode)))
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None
    try:
        with file:
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
            file.flush()
            with naming(path):
                os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    _sync_folder(target.parent)
