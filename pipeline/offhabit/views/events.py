"""A bounded sample of each user's events: when each came, how soon after the last, how large, and in what context."""

import numpy as np

from offhabit.arrays import Array, Floats, Ints
from offhabit.detectors.event_views import CONTEXT_CELLS, Events
from offhabit.profiles.activity import Activity
from offhabit.profiles.addresses import mail_of
from offhabit.profiles.grouping import blend, group, least_of_each, rank_in_run
from offhabit.profiles.networks import networks_of
from offhabit.profiles.work import work_of
from offhabit.schema.events import DAY, HOUR, SECOND

MOST_EVENTS = 32
_NO_GAP = DAY / SECOND


def events_of(activity: Activity) -> Events:
    cells = np.flatnonzero(activity.derived(work_of))
    row, time, count = activity.row[cells], activity.time[cells], activity.count[cells]
    rank = rank_in_run(row)
    gap = np.where(rank > 0, np.diff(time, prepend=0) / SECOND, _NO_GAP)
    # Like events in one quarter of an hour were merged, and have a gap of their own.
    lasted = (activity.cells.numbers("last")[cells] - time) / SECOND
    gap = np.where(lasted > 0, np.minimum(gap, lasted / np.maximum(count - 1, 1)), gap)
    earlier_gap = np.where(rank > 0, np.roll(gap, 1), _NO_GAP)

    # Evenly through the day, from the first.
    picked = np.flatnonzero(rank * MOST_EVENTS % np.bincount(row)[row] < MOST_EVENTS)
    cells = cells[picked]
    recipients = np.bincount(activity.derived(mail_of).recipients.cell, minlength=len(activity.row))[cells]
    row, items = row[picked], count[picked] * np.maximum(recipients, 1.0)
    sizes, context = _columns(items, activity.cells.numbers("bytes")[cells]), _context(activity, cells)
    first, user = group(row)
    # What a reason may point at: the first in each context, the last, and the largest.
    activity.show(cells[group(row * CONTEXT_CELLS + context)[0]])
    activity.show(cells[np.diff(row, append=-1) != 0])
    activity.show(cells[least_of_each(user, len(first), np.argsort(np.lexsort(-sizes.T[::-1])))])
    return Events(
        bounds=np.searchsorted(row, np.arange(len(activity.users) + 1)),
        cell=cells.astype(np.int32),
        second=((time[picked] - activity.start) // SECOND).astype(np.int32),
        hour=(activity.local[cells] % DAY / HOUR).astype(np.float32),
        gaps=_columns(gap[picked], earlier_gap[picked]),
        sizes=sizes,
        context=context,
    )


def _context(activity: Activity, cells: Ints) -> Array:
    networks = activity.derived(networks_of)
    network = np.where(networks.asn != 0, networks.asn, networks.block)
    traits = activity.failed, network, *map(activity.cells.hashes, ("host", "browser", "os"))
    return ((blend(*(each[cells] for each in traits)) >> np.uint64(32)) % CONTEXT_CELLS).astype(np.uint8)


def _columns(*columns: Floats) -> Floats:
    return np.column_stack(columns).astype(np.float32)
