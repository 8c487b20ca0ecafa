"""Parts of a stage's state that wait on disk, so that memory does not grow with a backlog."""

import tempfile
import threading
import weakref
from typing import cast

from offhabit.errors import OffhabitError

# The names of the parts that may be `Spilled` start with this.
SPILLED = "spilled/"

_MEMORY_BYTES = 32 << 20
# A file is freed when its last part is, so several files give the room back step by step.
_FILE_BYTES = 256 << 20


class _File:
    """It has no name, so no log is left behind however the process ends."""

    def __init__(self) -> None:
        self.size = 0
        self._file = tempfile.TemporaryFile(prefix="offhabit-")  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, content: bytes) -> int:
        with self._lock:
            offset = self._file.seek(self.size)
            self._file.write(content)
            self._file.flush()
            self.size += len(content)
        return offset

    def read(self, offset: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size)


class Spilled:
    """Stands in for bytes, for whoever only calls `len` and `bytes` on them."""

    def __init__(self, file: _File, content: bytes) -> None:
        self._file, self._offset, self._size = file, file.append(content), len(content)

    def __len__(self) -> int:
        return self._size

    def __bytes__(self) -> bytes:
        return self._file.read(self._offset, self._size)


class Spill:
    """The first parts stay in memory, and the rest go to the temporary folder."""

    def __init__(self) -> None:
        self._in_memory = 0
        self._file: _File | None = None

    def keep(self, content: bytes) -> bytes:
        if isinstance(content, Spilled):
            return content
        if self._in_memory + len(content) <= _MEMORY_BYTES:
            self._in_memory += len(content)
            return content
        try:
            if self._file is None or self._file.size >= _FILE_BYTES:
                self._file = _File()
            return cast(bytes, Spilled(self._file, content))
        except OSError as error:
            raise OffhabitError(
                f"cannot keep waiting events in {tempfile.gettempdir()}: {error.strerror}; "
                "set TMPDIR to a folder with more room"
            ) from None
