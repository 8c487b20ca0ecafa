"""What is at stake with an account, whatever it does: its privileges, a leaving date, and other tools' alerts."""

import numpy as np

from offhabit.profiles.activity import Activity
from offhabit.profiles.tables import Table
from offhabit.profiles.work import having
from offhabit.schema.events import DAY
from offhabit.signals.signal import Signal
from offhabit.signals.tally import Tally

_FLAGGED_AT = Table("flagged", np.int64)  # the last time that another tool raised an alert on the account
_PRIVILEGED, _LEAVING, _FLAGGED = 2.0, 3.0, 3.0
_NOTICE_DAYS, _FLAGGED_FOR = 28, 7 * DAY


def measure(activity: Activity, tally: Tally) -> None:
    staff, entry = activity.staff, activity.postings.entry
    for row in np.flatnonzero(staff.privileged[entry]).tolist():
        tally.raise_stakes(row, _PRIVILEGED, "a privileged account")
    ahead = staff.last_day[entry] - activity.start // DAY
    for row in np.flatnonzero((ahead >= 0) & (ahead <= _NOTICE_DAYS)).tolist():
        last_day = staff.people[entry[row]].left
        assert last_day
        tally.raise_stakes(row, _LEAVING, f"leaves on {last_day.day} {last_day:%b}")

    flagged_at, findings = activity.read(_FLAGGED_AT), having(activity, "meaning", "finding")
    if findings.any():
        flagged_at[activity.row[findings]] = activity.start
        activity.write(_FLAGGED_AT, flagged_at)
    for row in np.flatnonzero(flagged_at > activity.start - _FLAGGED_FOR).tolist():
        tally.raise_stakes(row, _FLAGGED, "another tool raised an alert on them this week")


SIGNAL = Signal(measure)
