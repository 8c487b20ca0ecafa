"""Finds the names under which a window's users were known before a directory, an alias or a home domain was added."""

import numpy as np

from offhabit.hashing import hash_spans, hash_strings
from offhabit.people.names import fold, home_names, without_home
from offhabit.profiles.cells import Cells
from offhabit.profiles.grouping import blend, group
from offhabit.profiles.roster import Roster
from offhabit.profiles.staff import StaffIndex


def earlier_names(cells: Cells, roster: Roster, staff: StaffIndex, *, all_users: bool) -> dict[str, str]:
    """From each possible earlier name to the present one. Users with a past are looked at only if `all_users`."""
    first, user = group(cells.hashes("user"))
    hashes = cells.hashes("user")[first]
    wanted = np.ones(len(first), bool) if all_users else roster.slots_of(hashes) < 0
    if not wanted.any():
        return {}
    theirs = np.flatnonzero(wanted[user] & ~cells.numbers("claimed"))
    spellings = hash_spans(*cells.flat("spelling", theirs))
    distinct = group(blend(user[theirs], spellings))[0]
    theirs = theirs[distinct[spellings[distinct] != 0]]
    pairs = list(zip(cells.text("spelling", theirs), cells.text("user", theirs), strict=True))
    for entry in staff.of(hashes[wanted]).entry:
        person = staff.people[entry]
        pairs += [(alias, person.user) for alias in (person.email, *person.aliases) if alias]
    home = home_names(staff.home_domains)
    names = {
        old: new for spelt, new in sorted(pairs) for old in (fold(spelt), without_home(fold(spelt), home)) if old != new
    }
    listed = staff.of(hash_strings(list(names))).listed
    return {old: new for (old, new), taken in zip(names.items(), listed, strict=True) if not taken}
