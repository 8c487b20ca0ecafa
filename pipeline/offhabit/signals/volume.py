"""How many bytes each user moved, in each category."""

import numpy as np

from offhabit.profiles.activity import Activity
from offhabit.profiles.work import work_of
from offhabit.signals import advice
from offhabit.signals.counts import OVER_USB
from offhabit.signals.feature import Feature
from offhabit.signals.signal import Amount, Measure, Particulars, Phrase, Signal
from offhabit.signals.tally import Tally
from offhabit.text import size

_WHERE = {
    "email": "by email",
    "file": "of files",
    "media": "on removable media",
    "web": "over the web",
    "cloud": "through cloud services",
    "network": "over the network",
}


def measure(activity: Activity, tally: Tally) -> None:
    sizes = activity.cells.numbers("bytes")
    sized = np.flatnonzero((sizes > 0) & activity.derived(work_of))
    tally.add_by_category("bytes", sized, sizes[sized])


def phrase(feature: Feature, value: float, particulars: Particulars) -> Phrase:
    where = _WHERE.get(feature.category, "of data")
    return Phrase(f"Moved {size(value)} {where}", f"volume {where}")


SIGNAL = Signal(
    measure,
    Measure(
        name="bytes",
        amount=Amount(unit=200_000.0, least_step=1.0, spiky=True),  # sizes vary by factors
        unit="bytes",
        phrase=phrase,
        next_step=advice.by_category,
        technique=lambda feature: OVER_USB if feature.category == "media" else None,
    ),
)
