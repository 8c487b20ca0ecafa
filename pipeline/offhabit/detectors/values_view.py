"""The view that `lstm` reads: the distinct values that each user used in a window."""

import re

import msgspec
import numpy as np

from offhabit.arrays import Array, Floats, Ints
from offhabit.hashing import hash_span
from offhabit.jit import kernel
from offhabit.strings import Flat

FOLDER_DEPTHS = 6
KINDS = (
    "action",
    "recipient",
    "resource",
    *(f"folder{depth}" for depth in range(1, FOLDER_DEPTHS + 1)),
    "account",
    "app",
    # From here on a value tells where the work came from, and not what it was.
    "machine",
    "origin",
    "client",
)
RECIPIENT, FIRST_FOLDER, FIRST_CONTEXT = map(KINDS.index, ("recipient", "folder1", "machine"))
KIND_SHIFT = 28


class ValuesView(msgspec.Struct, frozen=True):
    """Row r has the entries from `bounds[r]` to `bounds[r + 1]`, sorted by key."""

    bounds: Ints
    keys: Ints
    """32 bits: the value's place in `KINDS`, then part of its hash."""
    events: Floats
    """How many events had the value."""
    cells: Ints
    """A cell that had it: if possible, one that is sent to the combiner as evidence."""
    quoted: Ints
    """The place in `texts` of a field that holds it: for a folder a path, and for a recipient a list."""
    texts: Flat
    addresses: Ints
    """For each row, the key that the user has as a recipient of mail."""

    def name(self, entry: int) -> str:
        """The value in words."""
        key, raw = int(self.keys[entry]), self.texts.at(int(self.quoted[entry]))
        kind = key >> KIND_SHIFT
        if kind == RECIPIENT:
            for word in re.split(b"[ ,;<>]", raw.lower()):
                if hash_span(np.frombuffer(word, np.uint8), 0, len(word)) >> 64 - KIND_SHIFT == key % (1 << KIND_SHIFT):
                    return word.decode()
        elif 0 <= kind - FIRST_FOLDER < FOLDER_DEPTHS:
            stops = np.zeros(FOLDER_DEPTHS, np.int64)
            folder_ends(np.frombuffer(raw, np.uint8), 0, len(raw), stops)
            return raw[: stops[kind - FIRST_FOLDER] + 1].decode(errors="ignore").rstrip("?#")
        return raw.decode()


def value_keys(kind: int | Ints, hashes: Array) -> Ints:
    keys: Ints = (hashes >> np.uint64(64 - KIND_SHIFT)).astype(np.uint32) | np.asarray(kind, np.uint32) << KIND_SHIFT
    return keys


@kernel
def folder_ends(text: Array, start: int, stop: int, ends: Array) -> int:
    """Note where each of a path's folders ends, and return how many it has. A URL's first folder is its site."""
    found, segment, in_site, is_url = 0, start, False, False
    for at in range(start, stop + 1):
        byte = text[at] if at < stop else 0
        last = at == stop or (is_url and (byte == 63 or byte == 35))  # ? #
        if byte == 47 and not found and start < at < stop - 1 and text[at - 1] == 58 and text[at + 1] == 47:  # ://
            segment, in_site, is_url = at + 1, True, True
        elif byte == 47 or byte == 92 or (last and in_site):  # slash, backslash
            if at > segment:
                ends[found], found, in_site = at, found + 1, False
            segment = at + 1
        if last or found == len(ends):
            break
    return found
