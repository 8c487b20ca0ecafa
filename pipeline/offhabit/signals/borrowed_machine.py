"""Work on a machine that is somebody else's own."""

import numpy as np

from offhabit.profiles.activity import Activity
from offhabit.profiles.work import hosts_of
from offhabit.signals.feature import Feature
from offhabit.signals.signal import VALID_ACCOUNTS, Amount, Measure, Particulars, Phrase, Signal
from offhabit.signals.tally import Tally
from offhabit.text import counted

# A machine is someone's own once they have used it in this many windows, and have this share of its use.
_OWNED_WINDOWS, _OWNED_SHARE = 5, 0.6


def measure(activity: Activity, tally: Tally) -> None:
    hosts = activity.derived(hosts_of)
    owned = hosts.recall.owner_weight > np.maximum(_OWNED_WINDOWS, _OWNED_SHARE * hosts.recall.everyone)
    foreign = owned & (hosts.recall.owner != activity.seats.hashes[hosts.row].astype(np.uint32))
    tally.add(Feature("foreign", entity="host"), hosts.cell[foreign], hosts.events[foreign])


def phrase(feature: Feature, value: float, particulars: Particulars) -> Phrase:
    events = counted(max(1, round(value)), "event")
    return Phrase(f"Worked on someone else's machine{particulars.which}: {events}", "events on others' machines")


SIGNAL = Signal(
    measure,
    Measure(
        name="foreign",
        amount=Amount(),
        phrase=phrase,
        name_in=lambda feature, event: event["host"],
        about_identity=True,
        next_step="Ask the machine's owner whether they allowed this, and see what was opened there.",
        technique=VALID_ACCOUNTS,
    ),
)
