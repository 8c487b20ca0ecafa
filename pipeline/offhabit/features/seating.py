"""Gives each of a window's users a slot and a row."""

import numpy as np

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
    order = names.arg_sort().to_numpy()
    hashes, row = cells.hashes("user")[first[order]], np.argsort(order)[user]
    # Anyone can type a name at a prompt: only the directory, or something more than that, makes it a user.
    typed = cells.numbers("claimed") | (cells.numbers("failed") & (cells.numbers("category") == AUTH))
    real = np.bincount(row, ~typed, len(hashes)) > 0
    if not real.all():
        real |= staff.of(hashes).listed
    seats = roster.plan(hashes, real, settings)

    kept = np.flatnonzero(seats.admitted[row])
    kept = kept[np.lexsort((cells.numbers("key")[kept], cells.numbers("time")[kept], row[kept]))]
    users = names[order[seats.admitted]].to_list()
    seating = Seating(users, seats, cells.take(kept), (np.cumsum(seats.admitted) - 1)[row[kept]])
    return seating, int(np.count_nonzero(real & ~seats.admitted))
