"""The folders that a window's files lie in, and whether each is one that the account or its peers work in."""

import numpy as np

from offhabit.arrays import Array, Flags
from offhabit.hashing import hash_span
from offhabit.jit import kernel
from offhabit.profiles.activity import Activity
from offhabit.profiles.grouping import group
from offhabit.profiles.tables import Values
from offhabit.profiles.uses import Uses
from offhabit.schema.events import CATEGORIES

_FOLDERS = Values("folder", 128)
# A department's files begin within this many levels: host, "sites", name; or server, share, name, and one to spare.
_DEPTH = 4
_FILE = CATEGORIES.index("file")
# A folder is other people's if its keenest user has this weight, and the account and its peers a small share of that.
_ESTABLISHED, _SMALL_SHARE = 5.0, 0.12
_SLASH, _BACKSLASH, _COLON = b"/\\:"


@kernel
def _folders(text: Array, ends: Array) -> Array:
    """Paths × levels: the hash of each path up to its first separators; zero past its last."""
    found = np.zeros((len(ends), _DEPTH), np.uint64)
    for row in range(len(ends)):
        start = ends[row - 1] if row else 0
        level, named = 0, False
        for at in range(start, ends[row]):
            if text[at] != _SLASH and text[at] != _BACKSLASH:
                named = text[at] != _COLON
            elif named and level < _DEPTH:
                found[row, level] = hash_span(text, start, at)
                level, named = level + 1, False
    return found


def folders_of(activity: Activity) -> Uses | None:
    """`_DEPTH` hashes for each cell that has a file. None if no cell has."""
    files = np.flatnonzero((activity.category == _FILE) & (activity.cells.hashes("resource") != 0) & ~activity.failed)
    if not len(files):
        return None
    first, path = group(activity.cells.hashes("resource")[files])
    hashes = _folders(*activity.cells.flat("resource", files[first])).take(path, axis=0)
    return activity.uses(_FOLDERS, hashes.ravel(), files.repeat(_DEPTH))


def in_others_folders(activity: Activity) -> Flags:
    """For each cell."""
    foreign = np.zeros(len(activity.row), bool)
    if (uses := activity.derived(folders_of)) is None:
        return foreign
    small = _SMALL_SHARE * uses.recall.owner_weight
    odd = np.flatnonzero((uses.recall.owner_weight >= _ESTABLISHED) & (uses.recall.own <= small))
    if len(odd):
        # With no directory the peers are everyone, of whom the folder's own department is a part.
        allowed = np.where(activity.postings.circles[uses.row[odd]].any(axis=1), 1, 3) * small[odd]
        others = np.zeros(len(uses), bool)
        others[odd] = uses.peers(odd).weight <= allowed
        foreign[uses.cells[::_DEPTH]] = uses.spread(others).reshape(-1, _DEPTH).any(axis=1)
    return foreign
