"""Files in folders that other people work in, and that neither the account nor its peers do."""

import numpy as np

from offhabit.profiles.activity import Activity
from offhabit.profiles.folders import in_others_folders
from offhabit.profiles.grouping import blend, group
from offhabit.schema.alerts import Technique
from offhabit.signals.feature import Feature
from offhabit.signals.signal import Amount, Measure, Particulars, Phrase, Signal
from offhabit.signals.tally import Tally
from offhabit.text import counted


def measure(activity: Activity, tally: Tally) -> None:
    cells = np.flatnonzero(activity.derived(in_others_folders))
    files = cells[group(blend(activity.row[cells], activity.cells.hashes("resource")[cells]))[0]]
    tally.add(Feature("others_files", "file"), files)


def phrase(feature: Feature, value: float, particulars: Particulars) -> Phrase:
    files = counted(max(1, round(value)), "file")
    return Phrase(f"Opened {files} in other departments' folders{particulars.which}", "files in others' folders")


SIGNAL = Signal(
    measure,
    Measure(
        name="others_files",
        amount=Amount(gravity=11.0, full_at=8.0, spiky=True),  # a file or two come from following a link
        phrase=phrase,
        name_in=lambda feature, event: event["resource"],
        counts_names=True,
        next_step="Ask the folder's owners whether this person had a reason to be there.",
        technique=Technique("T1213", "Data from Information Repositories"),
    ),
)
