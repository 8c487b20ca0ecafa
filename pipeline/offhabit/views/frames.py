"""Each user's window in order, a frame for each quarter of an hour, judged against what the account has used before."""

import math

import numpy as np

from offhabit.arrays import Array, Flags, Floats, Ints
from offhabit.detectors.event_views import (
    AMOUNT,
    ELSEWHERE,
    EVIDENCE,
    KINDS,
    MEASURES,
    NEW,
    QUARTER,
    VISIT_QUARTERS,
    Days,
    Frames,
)
from offhabit.jit import kernel
from offhabit.profiles.activity import Activity
from offhabit.profiles.folders import folders_of
from offhabit.profiles.grouping import group, rank_in_run, run_starts
from offhabit.profiles.seen_values import KNOWN
from offhabit.profiles.uses import Uses
from offhabit.profiles.work import actions_of, hosts_of, recipients_of, resources_of, work_of
from offhabit.schema.events import DAY, MINUTE

_USES = actions_of, recipients_of, folders_of, resources_of, hosts_of  # in the order of KINDS
# The owner may go on working during a visit, so one of their own values says little against it: at most log 5.
_STRANGERS_SHARE = 0.8
_VISITS_TRIED, _MOST_VISITS = 128, 16
# Fewer events cannot be told from the owner's own digressions, and would teach the model nothing.
_FEWEST_EVENTS = 4
_AWAY = 0.5
_EXAMPLES, _WORTH_SHOWING = 3, 0.5  # for each user and kind; nats
_LARGEST = float(np.finfo(np.float16).max)


def frames_of(activity: Activity) -> Frames:
    cells = np.flatnonzero(activity.derived(work_of))
    bounds = np.searchsorted(activity.row[cells], np.arange(len(activity.users) + 1))
    pairs, mixed, day = _visits(activity, cells, bounds)
    days, examples = _days(activity, cells, activity.row[cells])
    activity.show(examples[:, 2])
    first = run_starts(activity.row)
    clock = (activity.start + activity.local[first] - activity.time[first]) % DAY // MINUTE
    return Frames(days, _days(activity, mixed, day, pairs[:, 0])[0], pairs, clock.astype(np.int16), examples)


def _visits(activity: Activity, cells: Ints, bounds: Ints) -> tuple[Ints, Ints, Ints]:
    """Pairs of an account and a colleague; the cells of each pair's day, in order of time; and each cell's pair."""
    settled = np.flatnonzero((activity.seats.windows >= activity.settings.features.warm_up) & (np.diff(bounds) > 0))
    if len(settled) < 2:
        return np.zeros((0, 2), int), np.zeros(0, int), np.zeros(0, int)
    random = np.random.default_rng(abs(activity.start))
    account, colleague = random.choice(settled, (2, min(_VISITS_TRIED, len(settled) ** 2)))
    # Cells are sorted by row and then by time, so one search finds where each stretch ends.
    time = activity.time[cells] - activity.start
    length = (VISIT_QUARTERS - 1) * QUARTER
    order = activity.row[cells] * (int(time.max()) + length) + time
    first = random.integers(bounds[colleague], bounds[colleague + 1])
    end = np.searchsorted(order, order[first] + length)
    events = np.concatenate(([0], np.cumsum(activity.count[cells], dtype=float)))
    kept = np.flatnonzero((account != colleague) & (events[end] - events[first] >= _FEWEST_EVENTS))[:_MOST_VISITS]
    starts, stops = (np.concatenate((bounds[account[kept] + side], it[kept])) for side, it in enumerate((first, end)))
    places, part = _ranges(starts, stops)
    day = np.tile(np.arange(len(kept)), 2)[part]
    # In some the owner is away meanwhile, or the model could learn to look for two people's volume alone.
    since = time[places] - time[first[kept]][day]
    away = (part < len(kept)) & (random.random(len(kept)) < _AWAY)[day] & (since >= 0) & (since < length)
    places, day = places[~away], day[~away]
    in_order = np.lexsort((time[places], day))
    return np.column_stack((account[kept], colleague[kept])), cells[places[in_order]], day[in_order]


def _days(activity: Activity, cells: Ints, day: Ints, accounts: Ints | None = None) -> tuple[Days, Ints]:
    """Each day is judged as the row's in `accounts`; by default, as its own user's, and then there are examples."""
    quarter = (activity.time[cells] - activity.start) // QUARTER
    starts = run_starts(day << 32 | quarter)
    frame = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(cells)))
    sums = np.zeros((len(starts), len(KINDS), MEASURES))
    examples = [np.zeros((0, 3), np.int32)]
    for kind, derive in enumerate(_USES):
        uses = activity.derived(derive)
        if not (uses and len(cells)):
            continue
        present = uses.of >= 0
        values = np.bincount(uses.cells[present], minlength=len(activity.row))
        ends = np.cumsum(values)[cells]
        places, place = _ranges(ends - values[cells], ends)
        use = uses.of[present][places]
        if accounts is None:
            rows, own, everyone = uses.row, uses.recall.own, uses.recall.everyone
        else:
            first, number = group((day[place] << 32 | uses.key[use]).astype(np.uint64))
            rows, everyone = accounts[day[place[first]]], uses.recall.everyone[use[first]]
            own, use = uses.recall_for(rows, uses.key[use[first]]).own, number
        # An event counts once, however many recipients or levels of folder it has.
        mass = (activity.count[cells] / np.maximum(values[cells], 1) ** 2)[place]
        evidence = _evidence(uses, rows, own, everyone)
        _add(sums, kind, frame[place], quarter[starts], use, mass, evidence, own < KNOWN)
        if accounts is None:
            shown = place[_strongest(day[place], use, evidence[use] / values[cells[place]])]
            examples.append(np.column_stack((frame[shown], np.full(len(shown), kind), cells[shown])))
    bounds = np.searchsorted(day[starts], np.arange(len(activity.users if accounts is None else accounts) + 1))
    days = Days(bounds, quarter[starts].astype(np.int32), sums.clip(-_LARGEST, _LARGEST).astype(np.float16))
    return days, np.concatenate(examples, dtype=np.int32)


def _strongest(day: Ints, use: Ints, evidence: Floats) -> Ints:
    """The places of each day's few different values with the most evidence."""
    places = np.flatnonzero(evidence >= _WORTH_SHOWING)
    places = places[group(use[places])[0]]
    places = places[np.lexsort((-evidence[places], day[places]))]
    strongest: Ints = places[rank_in_run(day[places]) < _EXAMPLES]
    return strongest


def _evidence(uses: Uses, rows: Ints, own: Floats, everyone: Floats) -> Floats:
    """The account's shares fall back on everyone's as often as it tries something new (Witten-Bell smoothing)."""
    total, first_uses = uses.totals[rows].astype(float).T
    common = (everyone + 0.5) / (uses.everyones_total() + 1)
    ratio = (total + first_uses + 1) / (own / common + first_uses + 1)
    evidence: Floats = np.log1p(_STRANGERS_SHARE * (ratio - 1))
    return evidence


def _ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Every number in each range, and which range it is in."""
    lengths = stops - starts
    which = np.repeat(np.arange(len(starts)), lengths)
    return np.arange(len(which)) + (stops - np.cumsum(lengths))[which], which


@kernel
def _add(
    sums: Array, kind: int, frames: Ints, quarters: Ints, uses: Ints, masses: Floats, evidence: Floats, new: Flags
) -> None:
    """A value weighs the root of its mass in a frame: repeats are not independent. `frames` never falls."""
    earliest, latest = np.full(len(new), -1), np.full(len(new), -1)
    for place in range(len(uses)):
        latest[uses[place]] = frames[place]
        if earliest[uses[place]] < 0:
            earliest[uses[place]] = frames[place]
    current, mass = np.full(len(new), -1), np.zeros(len(new))
    for place in range(len(uses)):
        use, frame = uses[place], frames[place]
        before = mass[use] if current[use] == frame else 0.0
        current[use], mass[use] = frame, before + masses[place]
        weight = math.sqrt(mass[use]) - math.sqrt(before)
        sums[frame, kind, AMOUNT] += weight
        sums[frame, kind, EVIDENCE] += weight * evidence[use]
        sums[frame, kind, NEW] += weight * new[use]
        sums[frame, kind, ELSEWHERE] += weight * (quarters[latest[use]] - quarters[earliest[use]] >= VISIT_QUARTERS)
