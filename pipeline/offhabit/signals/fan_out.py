"""One account, or one machine under several accounts, that reaches many machines for the first time."""

import msgspec
import numpy as np

from offhabit.profiles.activity import AUTH, Activity
from offhabit.profiles.grouping import blend, find, group, values_at
from offhabit.profiles.tables import Shared, empty
from offhabit.profiles.work import hosts_of
from offhabit.schema.alerts import Technique
from offhabit.signals.feature import Feature
from offhabit.signals.signal import CONVINCING, Family, Measure, Signal, stated
from offhabit.signals.tally import Tally

# At least this many machines, and this many times the most that the source reached in one window before.
_MANY, _TIMES = 6, 3
_DECAY = 0.5 ** (1 / 120)
_MAX_SOURCES = 200_000


class _Reach(msgspec.Struct, frozen=True):
    """For each source that has reached several machines, the fading most in one window. Sorted by source."""

    sources: np.ndarray = empty(np.uint64)
    most: np.ndarray = empty(np.float64)
    windows: int = 0

    def without(self, users: np.ndarray) -> "_Reach":
        kept = ~np.isin(self.sources, users)
        return _Reach(self.sources[kept], self.most[kept], self.windows)


_REACH = Shared("fan_out", _Reach, _Reach.without)


def measure(activity: Activity, tally: Tally) -> None:
    cells, hosts = activity.cells, activity.derived(hosts_of)
    # Only a sign-in from elsewhere reaches a machine.
    machine = np.where(cells.hashes("src_host") != 0, cells.hashes("src_host"), cells.hashes("src_ip"))
    arrivals = np.flatnonzero((activity.category == AUTH) & ~activity.failed & (hosts.of >= 0) & (machine != 0))
    if not len(arrivals):
        return
    sources, arrivals = (
        np.append(activity.seats.hashes[activity.row[arrivals]], machine[arrivals]),
        np.tile(arrivals, 2),
    )
    by_machine, first = (
        np.arange(len(arrivals)) >= len(arrivals) // 2,
        group(blend(sources, cells.hashes("host")[arrivals]))[0],
    )
    sources, arrivals, by_machine = sources[first], arrivals[first], by_machine[first]
    names, source = np.unique(sources, return_inverse=True)
    new, past = hosts.new[hosts.of[arrivals]], activity.shared(_REACH)
    reached, before = np.bincount(source), values_at(past.most, *find(past.sources, names))

    wide = (np.bincount(source, new) >= _MANY) & (reached >= _TIMES * before)
    for number in np.flatnonzero(wide & (past.windows >= activity.settings.features.warm_up)).tolist():
        entries = np.flatnonzero((source == number) & new)
        rows = activity.row[arrivals[entries]]
        row = np.bincount(rows).argmax()
        if activity.seats.windows[row] < activity.settings.features.warm_up:
            continue
        own, count = arrivals[entries[rows == row]], len(entries)
        text = f"Signed in to {count} machines for the first time"
        if by_machine[entries[0]]:
            if len(set(rows)) < 2 or len(own) < 2:
                continue
            name = cells.value("src_host", own[0]) or cells.value("src_ip", own[0])
            text = f"One machine ({name}) reached {count} machines that were new to its {len(set(rows))} accounts"
        examples = ", ".join(cells.value("host", cell) for cell in own[:3])
        nats = CONVINCING * min(count / (1.5 * _MANY), 1)
        tally.find(Feature("fan_out"), own, nats, f"{text} (such as {examples})", count)

    known, place = np.unique(np.append(past.sources, names), return_inverse=True)
    most = np.zeros(len(known))
    np.maximum.at(most, place, np.append(past.most * _DECAY, reached))
    kept = np.sort(np.argsort(-most, kind="stable")[: min(np.count_nonzero(most > 1), _MAX_SOURCES)])
    activity.keep(_REACH, _Reach(known[kept], most[kept], past.windows + 1))


SIGNAL = Signal(
    measure,
    Measure(
        name="fan_out",
        family=Family.MACHINE,
        phrase=stated("many new machines"),
        next_step="Look for a rollout or a ticket. Without one, isolate the first machine and see what ran on each.",
        technique=Technique("T1021", "Remote Services"),
    ),
    shared=(_REACH,),
)
