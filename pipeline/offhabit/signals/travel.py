"""A move between two places faster than a plane flies.

One end is a *strange* place: a network that is new to the account and no shared exit. The other is an *anchor*, which
shows where the owner is. So an office, VPN or carrier is no journey, and a visit to one in between hides none.
"""

from typing import NamedTuple

import numpy as np

from offhabit.arrays import Flags, Floats, Ints
from offhabit.profiles.activity import Activity
from offhabit.profiles.grouping import group
from offhabit.profiles.networks import networks_of, place_of
from offhabit.profiles.origins import Origins, Sign, origins_of
from offhabit.profiles.tables import Table
from offhabit.profiles.work import having
from offhabit.schema.events import HOUR, MINUTE
from offhabit.signals.distances import Place, kilometres
from offhabit.signals.feature import Feature
from offhabit.signals.signal import ASK_WHOSE, CONVINCING, VALID_ACCOUNTS, Family, Measure, Signal, stated
from offhabit.signals.tally import Tally
from offhabit.text import counted

# The last anchor and the last strange place: time, latitude, longitude, and the country's two letters as a number.
_LAST = Table("travel", np.float64, (2, 4))
_ANCHOR, _STRANGE = range(2)
_PLANE_KM_AN_HOUR = 1000
_MIN_JUMP_KM = 500  # addresses are placed only roughly
# An exit is an anchor only in a country where the account spends this share of its windows, and most of all today's.
_HOME_SHARE = 0.3
# With the account's own client at the far end, a slower move that is never undone may be a misplaced address.
_SUDDEN, _DOUBTFUL = 2 * HOUR, 0.35


class _Stop(NamedTuple):
    first: float
    last: float
    place: Place
    cell: int  # -1 in an earlier window


def measure(activity: Activity, tally: Tally) -> None:
    origins = activity.derived(origins_of)
    if origins is None:
        return
    networks, row = activity.derived(networks_of), activity.row
    placed = ((networks.country != 0) | np.isfinite(networks.latitude)) & ~activity.failed
    strange = placed & (origins.signs[:, Sign.RARE_NETWORK] | origins.signs[:, Sign.COUNTRY])
    most = np.zeros(len(activity.users))
    np.maximum.at(most, row, (origins.country_weight * activity.deliberate).astype(float))
    at_home = origins.country_weight >= np.maximum(0.8 * most, _HOME_SHARE * origins.windows)[row]
    anchor = placed & ~strange & ~networks.proxy & ~networks.named_exit & (at_home | ~origins.exit)
    # A phone abroad still comes through its own carrier, and tokens are refreshed from anywhere.
    firm = anchor & activity.deliberate & ~having(activity, "os", "iOS", "Android")

    last = activity.read(_LAST)
    lately = last[:, _STRANGE, 0] > activity.start - 12 * HOUR
    for user in np.flatnonzero((activity.by_user(strange) > 0) | lately).tolist():
        own = activity.cells_of(user)
        earlier, anchors = _remembered(last[user, _ANCHOR]), _stops(activity, own[anchor[own]])
        for stop in [*_remembered(last[user, _STRANGE]), *_arrivals(activity, origins, own[strange[own]])]:
            _judge(activity, tally, origins, stop, anchors if stop.cell < 0 else earlier + anchors, firm)
    _remember(activity, last[:, _ANCHOR], firm)
    # A strange place is kept only if nothing in this window came after it to be held against it.
    last[activity.by_user(anchor) > 0, _STRANGE] = 0
    _remember(activity, last[:, _STRANGE], strange & ~origins.known_client & (activity.time > last[row, _ANCHOR, 0]))
    activity.write(_LAST, last)


def _place(activity: Activity, cell: int) -> Place:
    networks = activity.derived(networks_of)
    country = activity.cells.value("country", networks.told_by[cell])
    return Place(country, float(networks.latitude[cell]), float(networks.longitude[cell]))


def _stops(activity: Activity, cells: Ints) -> list[_Stop]:
    last = activity.cells.numbers("last")
    return [_Stop(activity.time[cell], last[cell], _place(activity, cell), cell) for cell in cells.tolist()]


def _arrivals(activity: Activity, origins: Origins, cells: Ints) -> list[_Stop]:
    """The first cell from each origin."""
    return _stops(activity, cells[group(origins.origin[cells])[0]])


def _remembered(stored: Floats) -> list[_Stop]:
    time, latitude, longitude, code = stored.tolist()
    country = int(code).to_bytes(2, "little").decode().strip("\0")
    return [_Stop(time, time, Place(country, latitude, longitude), -1)] if time else []


def _remember(activity: Activity, stored: Floats, wanted: Flags) -> None:
    cells, networks = np.flatnonzero(wanted)[::-1], activity.derived(networks_of)
    cells = cells[group(activity.row[cells])[0]]
    countries = activity.cells.text("country", networks.told_by[cells])
    codes = [int.from_bytes(each.encode(), "little") if len(each.encode()) == 2 else 0 for each in countries]
    columns = activity.cells.numbers("last")[cells], networks.latitude[cells], networks.longitude[cells], codes
    stored[activity.row[cells]] = np.column_stack(columns)


def _gap(one: _Stop, other: _Stop) -> float:
    return max(one.first - other.last, other.first - one.last, 0)


def _too_fast(one: _Stop, other: _Stop) -> bool:
    km, hours = kilometres(one.place, other.place), _gap(one, other) / HOUR
    return hours < 1 if km is None else km > max(_MIN_JUMP_KM, _PLANE_KM_AN_HOUR * hours)


def _judge(activity: Activity, tally: Tally, origins: Origins, stop: _Stop, anchors: list[_Stop], firm: Flags) -> None:
    new_client = stop.cell >= 0 and origins.signs[stop.cell, [Sign.COMMON_CLIENT, Sign.RARE_CLIENT]].any()
    own_client = stop.cell >= 0 and origins.known_client[origins.origin == origins.origin[stop.cell]].any()
    if not new_client or own_client:
        anchors = [it for it in anchors if (it.cell < 0 or firm[it.cell]) and it.place.country != stop.place.country]
    rivals = [each for each in anchors if _too_fast(each, stop)]
    before = [each for each in rivals if each.first <= stop.first]
    # A traveller's own machine goes on to the office through a tunnel, so only what came before it counts.
    if not (before if own_client else rivals):
        return
    rival = min(before or rivals, key=lambda each: _gap(each, stop))
    sure = not own_client or _gap(rival, stop) < _SUDDEN or len(rivals) > len(before)
    ends = sorted([rival, stop])
    names = [place_of(activity, end.cell) if end.cell >= 0 else end.place.country or "elsewhere" for end in ends]
    minutes = max(1, round(_gap(rival, stop) / MINUTE))
    took = counted(minutes, "minute") if minutes < 120 else counted(round(minutes / 60), "hour")
    cells = [end.cell for end in ends if end.cell >= 0]
    nats = CONVINCING * (1 if sure else _DOUBTFUL) * origins.trust[activity.row[cells[0]]]
    tally.find(
        Feature("travel"), cells, nats, f"Moved from ({names[0]}) to ({names[1]}) in {took}, faster than a plane flies"
    )


SIGNAL = Signal(
    measure,
    Measure(
        name="travel",
        family=Family.ORIGIN,
        phrase=stated("impossible travel"),
        about_identity=True,
        next_step=f"{ASK_WHOSE[:-1]}; if it is a company VPN, name it in features.exits.",
        technique=VALID_ACCOUNTS,
    ),
)
