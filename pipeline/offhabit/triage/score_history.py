"""Every user's scores in the last few windows."""

from collections.abc import Mapping
from typing import NamedTuple

import msgspec
import numpy as np
from xxhash import xxh3_64_intdigest

from offhabit import codec
from offhabit.arrays import Array, Floats

WINDOWS_KEPT = 28
_PART = "history."


class Past(NamedTuple):
    start: int
    score: float
    rank: int
    out_of: int


class _Window(msgspec.Struct, frozen=True):
    start: int
    keys: Array  # hashes of the users, sorted
    score: Floats


def _key(user: str) -> int:
    return xxh3_64_intdigest(user.encode())


class ScoreHistory:
    def __init__(self) -> None:
        self._windows: list[_Window] = []
        self._stored: dict[str, bytes] = {}

    def add(self, start: int, users: list[str], score: Floats) -> None:
        keys = np.fromiter(map(_key, users), np.uint64, len(users))
        scored = np.flatnonzero(np.isfinite(score))
        order = scored[np.argsort(keys[scored])]
        window = _Window(start, keys[order], score[order].astype(np.float32))
        self._windows = [*self._windows, window][-WINDOWS_KEPT:]

    def of_user(self, user: str) -> list[Past]:
        """Oldest first, without the windows in which the user was idle or warming up."""
        key = np.uint64(_key(user))
        found = []
        for window in self._windows:
            row = window.keys.searchsorted(key)
            if row < len(window.keys) and window.keys[row] == key:
                score = window.score[row]
                rank = 1 + int(np.count_nonzero(window.score > score))
                found.append(Past(window.start, float(score), rank, len(window.keys)))
        return found

    def move(self, old: str, new: str | None) -> None:
        """To another name, or with None to nobody. Where both have a score, the new name's stays."""
        for place, window in enumerate(self._windows):
            if (theirs := window.keys == _key(old)).any():
                keys = window.keys.copy()
                if new is not None and _key(new) not in keys:
                    keys[theirs], theirs = _key(new), np.zeros(len(keys), bool)
                order = np.flatnonzero(~theirs)[np.argsort(keys[~theirs])]
                self._windows[place] = _Window(window.start, keys[order], window.score[order])
                self._stored.pop(f"{_PART}{window.start}", None)

    def snapshot(self) -> dict[str, bytes]:
        named = {f"{_PART}{window.start}": window for window in self._windows}
        self._stored = {name: self._stored.get(name) or codec.encode(window) for name, window in named.items()}
        return self._stored

    def restore(self, parts: Mapping[str, bytes]) -> None:
        self._stored = {name: part for name, part in parts.items() if name.startswith(_PART)}
        windows = (codec.decode(part, _Window) for part in self._stored.values())
        self._windows = sorted(windows, key=lambda window: window.start)
