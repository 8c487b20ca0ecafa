"""Gives each of a window's users a slot and a row."""

import numpy as np

from offhabit.arrays import Array
from offhabit.jit import kernel
from offhabit.profiles.activity import AUTH, Seating
from offhabit.profiles.cells import Cells
from offhabit.profiles.grouping import group
from offhabit.profiles.roster import Roster
from offhabit.profiles.staff import StaffIndex
from offhabit.settings.features import FeatureSettings


def seat(cells: Cells, roster: Roster, staff: StaffIndex, settings: FeatureSettings) -> tuple[Seating, int]:
    """Also returns how many users found no room."""
    first, user = group(cells.hashes("user"))
    names = cells.text("user", first)
    order = np.array(sorted(range(len(names)), key=names.__getitem__), np.int64)
    hashes, row = cells.hashes("user")[first[order]], np.argsort(order)[user]
    # Anyone can type a name at a prompt: only the directory, or something more than that, makes it a user.
    typed = cells.numbers("claimed") | (cells.numbers("failed") & (cells.numbers("category") == AUTH))
    real = np.bincount(row, ~typed, len(hashes)) > 0
    if not real.all():
        real |= staff.of(hashes).listed
    seats = roster.plan(hashes, real, settings)

    kept = np.flatnonzero(seats.admitted[row])
    kept = _in_order(kept, row, np.cumsum(np.bincount(row[kept])), cells.numbers("time"), cells.numbers("key"))
    users = [names[place] for place in order[seats.admitted].tolist()]
    seating = Seating(users, seats, cells.take(kept), (np.cumsum(seats.admitted) - 1)[row[kept]])
    return seating, int(np.count_nonzero(real & ~seats.admitted))


@kernel
def _in_order(cells: Array, row: Array, ends: Array, time: Array, key: Array) -> Array:
    """By row, then time, then key: a counting sort, and a Shell sort of each user's few cells."""
    ordered, free = np.empty_like(cells), ends.copy()
    for cell in cells[::-1]:
        free[row[cell]] -= 1
        ordered[free[row[cell]]] = cell
    for user in range(len(ends)):
        start, gap = free[user], ends[user] - free[user]
        while gap > 1:
            gap = gap // 3 + 1 if gap > 2 else 1
            for place in range(start + gap, ends[user]):
                cell, at = ordered[place], place
                while at - gap >= start and (time[ordered[at - gap]], key[ordered[at - gap]]) > (time[cell], key[cell]):
                    ordered[at] = ordered[at - gap]
                    at -= gap
                ordered[at] = cell
    return ordered
