"""What a user's peers did in the same window, and what they usually do."""

import numpy as np

from offhabit.arrays import Array, Floats, Ints
from offhabit.profiles.history import pack, unpack

# This share of a team may rise together, by chance or as accomplices, without excusing each other.
_ACCOMPLICES = 0.15


def _others_reaching(circle: Ints, values: Floats, floors: Floats) -> Ints:
    """For each entry, how many others of its circle have at least its floor, which is no more than its own value."""
    ordered = np.sort(circle << 16 | pack(values))
    others: Ints = np.cumsum(np.bincount(circle))[circle] - np.searchsorted(ordered, circle << 16 | pack(floors)) - 1
    return others


class Crowd:
    """Compares entries of the matrix with the same feature's entries for the peer group, and for everyone."""

    def __init__(self, rows: Ints, columns: Ints, peer_group: Ints, width: int):
        self._rows, self._columns, self._width = rows, columns, width
        self._peer_group = peer_group
        self._everyone = max(len(peer_group) - 1, 1)
        self._peers = np.maximum(np.bincount(peer_group)[peer_group] - 1, 1)

    def _others(self, entries: Ints, values: Floats, floors: Floats) -> tuple[Ints, Ints, Ints]:
        rows, columns = self._rows[entries], self._columns[entries]
        near = _others_reaching(self._peer_group[rows] * self._width + columns, values, floors)
        return _others_reaching(columns, values, floors), near, self._peers[rows]

    def share_reaching(self, entries: Ints, values: Floats) -> Floats:
        """For some entries, the share of others with as much. `values` is of all entries."""
        least = np.full(self._width, np.inf)
        np.minimum.at(least, self._columns[entries], values[entries])
        rivals = np.flatnonzero(values >= least[self._columns] / 1.01)
        anywhere, near, peers = self._others(rivals, values[rivals], values[rivals])
        shares: Floats = np.maximum(anywhere / self._everyone, near / peers)[np.searchsorted(rivals, entries)]
        return shares

    def share_rising(self, entries: Ints, rise: Floats, nats: Floats) -> Floats:
        """The share who rose about half as much or more, less those who would by chance, or may be accomplices."""
        anywhere, near, peers = self._others(entries, rise, np.minimum(np.maximum(rise / 2, np.sqrt(rise)), rise))
        # Many who rise together are probably most of some team, though no directory says which.
        unlisted = ((anywhere - 2) / self._everyone - np.exp(-nats / 2)) * np.clip(anywhere / 3, 1, 4)
        return np.maximum(np.minimum(unlisted, 1), (near - 1) / peers - _ACCOMPLICES)


def usual_ranges(usual: Floats, peer_group: Ints, groups: int) -> Floats:
    """For each group and feature, the range that holds the middle 80% of its members. Group zero is everyone."""
    ranges = np.zeros((groups, usual.shape[1], 2), np.float32)
    if len(usual):
        codes = np.ascontiguousarray(pack(usual).T)
        ranges[:] = _ranges(codes | (peer_group << 16).astype(np.uint32), np.bincount(peer_group, minlength=groups))
        ranges[0] = _ranges(codes, np.array([len(usual)]))
    return ranges


def _ranges(keys: Array, sizes: Ints) -> Floats:
    places = (np.cumsum(sizes) - sizes)[:, None] + np.rint((sizes - 1)[:, None] * np.array([0.1, 0.9])).astype(int)
    codes = np.sort(keys, axis=1).take(places, axis=1, mode="clip").astype(np.uint16)
    ranges: Floats = unpack(codes).transpose(1, 0, 2) * (sizes > 0)[:, None, None]
    return ranges
