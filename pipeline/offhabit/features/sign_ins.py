"""Signs that an account is in someone else's hands."""

import numpy as np

from offhabit.arrays import Floats, Ints
from offhabit.features.catalogue import Feature
from offhabit.features.cells import QUARTER, Cells
from offhabit.features.runs import group
from offhabit.features.tally import Tally
from offhabit.schema.events import CATEGORIES, HOUR

AUTH = CATEGORIES.index("auth")
_BURST = 8
_BURST_QUARTERS = 2
_PLANE_KM_AN_HOUR = 1000
# Addresses are placed only roughly.
_MIN_JUMP_KM = 500
_EARTH_KM = 6371


def measure_guessing(tally: Tally, cells: Cells, row: Ints) -> None:
    """Failed sign-ins in the half hour or so before a success, if there were many."""
    auth, failed = cells.numbers("category") == AUTH, cells.numbers("failed")
    failures, successes = np.flatnonzero(auth & failed), np.flatnonzero(auth & ~failed)
    if not len(failures):
        return
    time, count = cells.numbers("time"), cells.numbers("count")
    # One axis for user and time, with users so far apart that no burst reaches from one to the next.
    moment = row * (np.ptp(time) + 8 * QUARTER) + (time - time.min())
    failures = failures[np.argsort(moment[failures], kind="stable")]
    before = np.concatenate([[0], np.cumsum(count[failures], dtype=float)])
    # A cell has only the time of its first event, so a success counts as late as its quarter's end.
    latest = moment[successes] - time[successes] % QUARTER + QUARTER
    until = np.searchsorted(moment[failures], latest)
    since = np.searchsorted(moment[failures], latest - (_BURST_QUARTERS + 1) * QUARTER)
    burst = before[until] - before[since] >= _BURST
    size = len(failures) + 1
    covered = np.cumsum(np.bincount(since[burst], minlength=size) - np.bincount(until[burst], minlength=size))
    guesses = failures[covered[:-1] > 0]
    tally.add(Feature("guessing"), guesses, count[guesses])
    ends = successes[burst]
    tally.add(Feature("guessing"), ends[group(row[ends])[0]], 0.0)  # only as evidence


def measure_travel(tally: Tally, cells: Cells, row: Ints) -> None:
    """Moves faster than a plane; where there are no coordinates, a change of country within an hour."""
    frame = cells.frame
    if frame["latitude"].null_count() == frame["country"].null_count() == len(cells):
        return
    country, time = cells.hashes["country"], cells.numbers("time")
    latitude, longitude = (np.radians(frame[name].to_numpy().astype(float)) for name in ("latitude", "longitude"))
    placed = np.flatnonzero(((country != 0) | np.isfinite(latitude + longitude)) & ~cells.numbers("failed"))
    placed = placed[np.lexsort((time[placed], row[placed]))]
    origin, goal = placed[:-1], placed[1:]
    hours = (time[goal] - time[origin]) / HOUR
    km = _distance(latitude[origin], longitude[origin], latitude[goal], longitude[goal])
    abroad = (country[origin] != country[goal]) & (country[origin] != 0) & (country[goal] != 0)
    too_fast = np.where(np.isfinite(km), (km > _MIN_JUMP_KM) & (km > _PLANE_KM_AN_HOUR * hours), abroad & (hours < 1))
    too_fast &= row[origin] == row[goal]
    tally.add(Feature("travel"), goal[too_fast])
    tally.add(Feature("travel"), np.setdiff1d(origin[too_fast], goal[too_fast]), 0.0)  # only as evidence


def _distance(latitude: Floats, longitude: Floats, to_latitude: Floats, to_longitude: Floats) -> Floats:
    north, east = np.sin((to_latitude - latitude) / 2), np.sin((to_longitude - longitude) / 2)
    haversine = north**2 + np.cos(latitude) * np.cos(to_latitude) * east**2
    km: Floats = 2 * _EARTH_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    return km
