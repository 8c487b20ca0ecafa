"""A service's account that is used as a person would use it: in a browser, or at a desktop."""

import re

import numpy as np

from offhabit.arrays import Flags
from offhabit.profiles.activity import AUTH, Activity
from offhabit.profiles.grouping import group
from offhabit.profiles.hours import WEEKDAYS
from offhabit.profiles.networks import place_of
from offhabit.profiles.origins import client_of
from offhabit.profiles.tables import Table
from offhabit.signals.feature import Feature
from offhabit.signals.signal import CONVINCING, VALID_ACCOUNTS, Family, Measure, Signal, stated
from offhabit.signals.tally import Tally

# Windows in which a person was at the account; those with signs of a program alone; and, as bits, their weekdays.
_SEEN = Table("service", np.int32, (3,))
_BY_HAND, _BY_PROGRAM, _DAYS = range(3)
_WHOLE_WEEK = 0b1111111
# The usual ways of naming one.
_NAME = re.compile(r"(?:.*\\)?(?:svc|srv|service|sa)[-_.]|svc|.*[-_.](?:svc|service|bot)(?:@|$)")
_IN_BROWSER = re.compile(r"Mozilla/.*(?:Chrome|Firefox|Safari|Mobile|Trident)/")


def _by_hand(activity: Activity) -> Flags:
    cells = activity.cells
    first, agent = group(cells.hashes("user_agent"))
    browsing = np.array([bool(_IN_BROWSER.match(each)) for each in cells.text("user_agent", first)], bool)[agent]
    by_hand: Flags = (browsing | ((cells.numbers("interactive") > 0) & (activity.category == AUTH))) & ~activity.failed
    return by_hand


def measure(activity: Activity, tally: Tally) -> None:
    cells, staff, entry = activity.cells, activity.staff, activity.postings.entry
    if not (cells.has("user_agent") or cells.has("interactive")):
        return
    by_hand, seen = _by_hand(activity), activity.read(_SEEN)
    handled = activity.by_user(by_hand) > 0
    declared = staff.service[entry] | (activity.by_user(cells.numbers("service") > 0) > 0)
    for row in np.flatnonzero(handled & (seen[:, _BY_HAND] < 2) & (seen[:, _BY_PROGRAM] >= 3)).tolist():
        person, steady = staff.people[entry[row]], seen[row, _BY_PROGRAM] >= activity.settings.features.warm_up
        # Not listed as anyone's, run by a program alone, and every day of the week.
        tireless = steady and seen[row, _DAYS] == _WHOLE_WEEK and activity.read(WEEKDAYS)[row].all()
        inferred = _NAME.match(activity.users[row]) or (tireless and not (person.name or person.manager))
        if declared[row] or (inferred and person.kind != "person"):
            own = activity.cells_of(row)
            own = own[by_hand[own]]
            how = client_of(activity, own[0])
            how = f"with a browser ({how})" if how else f"on {cells.value('host', own[0]) or 'a desktop'}"
            where = f" from {place}" if (place := place_of(activity, own[0])) else ""
            text = f"A service account, which only programs have used, signed in interactively {how}{where}"
            tally.find(Feature("interactive"), own, CONVINCING + 2, text)

    by_program = ((cells.hashes("user_agent") != 0) | (cells.numbers("interactive") < 0)) & ~activity.failed
    seen[:, _BY_HAND] += handled
    seen[:, _BY_PROGRAM] += (activity.by_user(by_program) > 0) & ~handled
    np.bitwise_or.at(seen[:, _DAYS], activity.row[by_program], (1 << activity.weekday[by_program]).astype(np.int32))
    activity.write(_SEEN, seen)


SIGNAL = Signal(
    measure,
    Measure(
        name="interactive",
        family=Family.ACCOUNT,
        phrase=stated("a person at a service account"),
        about_identity=True,
        next_step="Find out who knows this account's password and was at that address. Then change the password.",
        technique=VALID_ACCOUNTS,
    ),
)
