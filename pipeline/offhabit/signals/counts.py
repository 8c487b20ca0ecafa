"""How often each user did each kind of action."""

import numpy as np

from offhabit.arrays import Ints
from offhabit.profiles.activity import AUTH, Activity
from offhabit.profiles.grouping import blend, group
from offhabit.profiles.work import having, work_of
from offhabit.schema.alerts import Technique
from offhabit.schema.events import CATEGORIES
from offhabit.signals import advice
from offhabit.signals.feature import Feature
from offhabit.signals.signal import Amount, Event, Measure, Particulars, Phrase, Signal
from offhabit.signals.tally import Tally
from offhabit.signals.verbs import COPY_TO_MEDIA, LONGEST_NAME, SIGN_IN, done, quoted, verb_of

_MAX_NAMED = 256
_MAX_ACTION_LENGTH = 80
# Fewer failed sign-ins in a window are slips of the hand, or the internet's constant guessing.
_FAILURES_COUNTED = 4

OVER_USB = Technique("T1052.001", "Exfiltration over USB")
BRUTE_FORCE = Technique("T1110", "Brute Force")
_TECHNIQUES = {
    COPY_TO_MEDIA: OVER_USB,
    verb_of("privilege", "sudo"): Technique("T1548.003", "Sudo and Sudo Caching"),
    verb_of("admin", "useradd"): Technique("T1136", "Create Account"),
    verb_of("file", "delete"): Technique("T1485", "Data Destruction"),
}


class Actions:
    """Tells cells apart by category, action and outcome."""

    def __init__(self, activity: Activity):
        action, self._count = activity.cells.hashes("action"), activity.count
        first, self._kind = group(blend(activity.category, activity.failed, action))
        # Those that most people do get a column first.
        people = np.bincount(self._kind[group(self._kind * len(activity.users) + activity.row)[0]])
        self._order = np.lexsort((action[first], -people))
        named = self._order[:_MAX_NAMED]
        self._names = dict(zip(named.tolist(), activity.cells.text("action", first[named]), strict=True))
        self._traits = list(zip(activity.category[first].tolist(), activity.failed[first].tolist(), strict=True))

    def tally(self, tally: Tally, measure: str, cells: Ints) -> int:
        """Returns how many events went to their category's column, for want of one of their own."""
        kind = self._kind[cells]
        columns, events = np.zeros(len(self._order), np.int64), np.bincount(kind, self._count[cells], len(self._order))
        folded = 0
        for number in self._order[events[self._order] > 0].tolist():
            category, failed = self._traits[number]
            name = self._names.get(number, "")[:_MAX_ACTION_LENGTH]
            columns[number] = tally.columns.column(Feature(measure, CATEGORIES[category], name, failed))
            folded += 0 if tally.columns.features[columns[number]].action else int(events[number])
        tally.add_to_columns(columns[kind], cells, self._count[cells])
        return folded


def measure(activity: Activity, tally: Tally) -> None:
    tried = activity.failed & (activity.category == AUTH)
    tried &= (activity.cells.hashes("failure_reason") == 0) | having(activity, "failure_reason", "password", "factor")
    tried &= (activity.by_user(tried * activity.count) >= _FAILURES_COUNTED)[activity.row]
    tally.folded += activity.derived(Actions).tally(tally, "count", np.flatnonzero(activity.derived(work_of) | tried))


def phrase(feature: Feature, value: float, particulars: Particulars) -> Phrase:
    verb = verb_of(feature.category, feature.action)
    sentence = done(verb, max(1, round(value)), failed=feature.failed)
    return Phrase(f"{sentence}{particulars.which}", f"{'failed ' * feature.failed}{verb.label}")


def technique(feature: Feature) -> Technique | None:
    verb = verb_of(feature.category, feature.action)
    if feature.failed:
        return BRUTE_FORCE if verb == SIGN_IN else None
    if feature.category in ("web", "cloud") and verb == verb_of("", "upload"):
        return Technique("T1567", "Exfiltration Over Web Service")
    return _TECHNIQUES.get(verb)


def action_in(feature: Feature, event: Event) -> str | None:
    return None if feature.action else quoted(event["action"], LONGEST_NAME)


SIGNAL = Signal(
    measure,
    Measure(
        name="count",
        amount=Amount(spiky=True),
        phrase=phrase,
        name_in=action_in,
        next_step=advice.by_category,
        technique=technique,
    ),
)
