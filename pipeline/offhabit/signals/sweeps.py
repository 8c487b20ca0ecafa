"""Mass deletion, enumeration and denied calls, whichever vendor's actions they are made of."""

import numpy as np

from offhabit.profiles.activity import AUTH, Activity
from offhabit.profiles.grouping import blend, group
from offhabit.profiles.work import having
from offhabit.schema.alerts import Technique
from offhabit.signals.counts import action_in
from offhabit.signals.feature import Feature
from offhabit.signals.signal import Amount, Family, Measure, Particulars, Phrase, Signal
from offhabit.signals.tally import Tally
from offhabit.text import counted

_SENTENCES = {
    "deleted": ("Deleted {}", "item", "items deleted"),
    "listed": ("Enumerated resources with {}", "kind of call", "kinds of listing call"),
    "denied": ("Was denied access {}", "time", "denied calls"),
}


def measure(activity: Activity, tally: Tally) -> None:
    deleted = np.flatnonzero(having(activity, "meaning", "deleted", "backup_deleted") & ~activity.failed)
    tally.add(Feature("deleted"), deleted, activity.count[deleted])
    calls = np.flatnonzero(having(activity, "meaning", "listed"))
    tally.add(Feature("listed"), calls[group(blend(activity.row[calls], activity.cells.hashes("action")[calls]))[0]])
    denied = np.flatnonzero(having(activity, "failure_reason", "denied") & (activity.category != AUTH))
    tally.add(Feature("denied"), denied, activity.count[denied])


def phrase(feature: Feature, value: float, particulars: Particulars) -> Phrase:
    sentence, noun, label = _SENTENCES[feature.measure]
    amount = counted(max(1, round(value)), noun).replace("kind of calls", "kinds of call")
    return Phrase(sentence.format(amount) + particulars.which, label)


_FIND_OUT = "Find out which tool made these calls, and whether its key or session is in other hands."
_DISCOVERY = Technique("T1580", "Cloud Infrastructure Discovery")
SIGNAL = Signal(
    measure,
    Measure(
        name="deleted",
        family=Family.FILE,
        amount=Amount(gravity=4.0, full_at=50.0, spiky=True),
        phrase=phrase,
        name_in=action_in,
        next_step="See what was deleted, and restore it while that is still possible.",
        technique=Technique("T1485", "Data Destruction"),
    ),
    Measure(
        name="listed",
        family=Family.WEB,
        amount=Amount(gravity=4.0, full_at=15.0),
        phrase=phrase,
        name_in=action_in,
        counts_names=True,
        next_step=_FIND_OUT,
        technique=_DISCOVERY,
    ),
    Measure(
        name="denied",
        family=Family.WEB,
        amount=Amount(gravity=4.0, full_at=25.0),
        phrase=phrase,
        name_in=action_in,
        next_step=_FIND_OUT,
        technique=_DISCOVERY,
    ),
)
