"""A bounded sample of each user's events: when each came, how soon after the last, how large, and in what context."""

import numpy as np

from offhabit.arrays import Array, Flags, Floats, Ints
from offhabit.detectors.event_views import CONTEXT_CELLS, Events
from offhabit.jit import kernel
from offhabit.profiles.activity import Activity
from offhabit.profiles.addresses import mail_of
from offhabit.profiles.grouping import blend
from offhabit.profiles.networks import networks_of
from offhabit.profiles.work import work_of
from offhabit.schema.events import DAY, HOUR, SECOND

MOST_EVENTS = 32
_NO_GAP = DAY / SECOND


def events_of(activity: Activity) -> Events:
    last, users = activity.cells.numbers("last"), len(activity.users)
    bounds, cells, gaps = _sampled(activity.derived(work_of), activity.row, activity.time, last, activity.count, users)
    recipients = np.bincount(activity.derived(mail_of).recipients.cell, minlength=len(activity.row))[cells]
    sizes = np.empty((len(cells), 2), np.float32)
    sizes[:, 0], sizes[:, 1] = activity.count[cells] * np.maximum(recipients, 1), activity.cells.numbers("bytes")[cells]
    context = _context(activity, cells)
    activity.show(cells[_worth_showing(bounds, context, sizes)])
    return Events(
        bounds=bounds,
        cell=cells.astype(np.int32),
        second=((activity.time[cells] - activity.start) // SECOND).astype(np.int32),
        hour=(activity.local[cells] % DAY / HOUR).astype(np.float32),
        gaps=gaps,
        sizes=sizes,
        context=context,
    )


def _context(activity: Activity, cells: Ints) -> Array:
    networks = activity.derived(networks_of)
    network = np.where(networks.asn != 0, networks.asn, networks.block)
    traits = activity.failed, network, *map(activity.cells.hashes, ("host", "browser", "os"))
    return ((blend(*(each[cells] for each in traits)) >> np.uint64(32)) % CONTEXT_CELLS).astype(np.uint8)


@kernel
def _sampled(work: Flags, row: Ints, time: Ints, last: Ints, count: Array, users: int) -> tuple[Ints, Ints, Floats]:
    """Each user's bounds; cells, evenly through the day from the first; and for each its gap and the one before."""
    totals, bounds = np.zeros(users, np.int64), np.zeros(users + 1, np.int64)
    for cell in range(len(work)):
        totals[row[cell]] += work[cell]
    for user in range(users):
        bounds[user + 1] = bounds[user] + min(totals[user], MOST_EVENTS)
    cells, gaps = np.empty(bounds[-1], np.int64), np.empty((bounds[-1], 2), np.float32)
    taken, previous, phase, gap = 0, -1, 0, _NO_GAP
    for cell in range(len(work)):
        if not work[cell]:
            continue
        if previous >= 0 and row[previous] == row[cell]:
            earlier, gap = gap, (time[cell] - time[previous]) / SECOND
            phase = (phase + MOST_EVENTS) % totals[row[cell]]
        else:
            earlier, gap, phase = _NO_GAP, _NO_GAP, 0
        # Like events in one quarter of an hour were merged, and have a gap of their own.
        if last[cell] > time[cell]:
            gap = min(gap, (last[cell] - time[cell]) / SECOND / max(count[cell] - 1, 1))
        if phase < MOST_EVENTS:
            cells[taken], gaps[taken, 0], gaps[taken, 1] = cell, gap, earlier
            taken += 1
        previous = cell
    return bounds, cells, gaps


@kernel
def _worth_showing(bounds: Ints, context: Array, sizes: Floats) -> Flags:
    """What a reason may point at: each user's first event in each context, their last, and their largest."""
    shown, last_user = np.zeros(len(context), np.bool_), np.full(CONTEXT_CELLS, -1)
    for user in range(len(bounds) - 1):
        largest = bounds[user]
        for event in range(bounds[user], bounds[user + 1]):
            shown[event] = last_user[context[event]] != user
            last_user[context[event]] = user
            items, most = sizes[event, 0], sizes[largest, 0]
            if items > most or (items == most and sizes[event, 1] > sizes[largest, 1]):
                largest = event
        if bounds[user] < bounds[user + 1]:
            shown[largest] = shown[bounds[user + 1] - 1] = True
    return shown
