"""Parts of a stage's state that are encoded one at a time as they are written, and not kept.

A stage and its `Checkpointer` both keep each part, to know it again. As bytes, that would double the state's memory.
"""

from collections.abc import Iterable
from typing import cast

from offhabit import codec


class _Deferred:
    """Stands in for bytes, for whoever only calls `len` and `bytes` on them."""

    def __init__(self, value: object) -> None:
        self._value = value
        self._size: int | None = None

    def __len__(self) -> int:
        return len(bytes(self)) if self._size is None else self._size

    def __bytes__(self) -> bytes:
        content = codec.encode(self._value)
        self._size = len(content)
        return content


def deferred(value: object) -> bytes:
    """A `codec.Encoder`."""
    return cast(bytes, _Deferred(value))


def release(parts: Iterable[object]) -> None:
    """Once they are written: a value may be a copy. After this they have only their length."""
    for part in parts:
        if isinstance(part, _Deferred):
            vars(part).pop("_value", None)
