"""Use from a network, client or device that is new to the account. `profiles/origins.py` gives the nats."""

import numpy as np

from offhabit.arrays import Ints
from offhabit.profiles.activity import Activity
from offhabit.profiles.networks import place_of
from offhabit.profiles.origins import Origins, Sign, client_of, origins_of
from offhabit.schema.events import HOUR
from offhabit.signals.feature import Feature
from offhabit.signals.signal import ASK_WHOSE, VALID_ACCOUNTS, Family, Measure, Signal, stated
from offhabit.signals.tally import LEAST_FINDING, Tally
from offhabit.text import listed

# A new client on a new network says more while the account's own is at work, this near before and after.
_MEANWHILE, _MEANWHILE_NATS = 3 * HOUR, 2.0
_RELEASED = ("new.src_ip", "rare.src_ip", "distinct.src_ip", "new.country", "rare.country")


def measure(activity: Activity, tally: Tally) -> None:
    origins = activity.derived(origins_of)
    if origins is None:
        return
    odd = (origins.nats >= LEAST_FINDING) & ~activity.failed
    for origin in np.unique(origins.origin[odd]):
        own = activity.cells_of(activity.row[np.argmax(origins.origin == origin)])
        cells = own[odd[own] & (origins.origin[own] == origin)]
        cells = cells[np.argsort(~origins.new_client[cells], kind="stable")]
        gaps = activity.time[own[origins.familiar[own] & ~activity.failed[own]]] - activity.time[cells[0]]
        near = gaps[np.abs(gaps) < _MEANWHILE]
        meanwhile = bool(origins.unfamiliar[cells[0]] and (near < 0).any() and (near > 0).any())
        text = _sentence(activity, origins, cells) + ", while also in use from its usual place" * meanwhile
        tally.find(Feature("origin"), cells, origins.nats[cells[0]] + _MEANWHILE_NATS * meanwhile, text)


def _sentence(activity: Activity, origins: Origins, cells: Ints) -> str:
    signs, place, value = origins.signs[cells[0]], place_of(activity, cells[0]), activity.cells.value
    if signs[Sign.RARE_NETWORK]:
        where = f"a {'proxy or VPN' if signs[Sign.PROXY] else 'network'} new to them that hardly anyone else uses"
        where += ", in a new country" * bool(signs[Sign.COUNTRY])
    else:
        where = "a new country" if signs[Sign.COUNTRY] else "a network new to them" * bool(signs[Sign.SHARED_NETWORK])
    parts = [f"from {where} ({place})"] if where else []
    if clients := list(dict.fromkeys(client_of(activity, cell) for cell in cells[origins.new_client[cells]])):
        parts.append(f"with a new user agent ({listed(clients[:2])})")
    if signs[Sign.DEVICE] or signs[Sign.UNMANAGED]:
        parts.append(f"on {'an unmanaged' if signs[Sign.UNMANAGED] else 'a new'} device")
    if signs[Sign.RARE_APP]:
        apps = list(dict.fromkeys(filter(None, (value("app", cell) for cell in cells))))
        parts.append(f"through a rarely used application{f' ({apps[0]})' if len(apps) == 1 else ''}")
    return f"Was used {listed(parts or ['from a new place'])}"


SIGNAL = Signal(
    measure,
    Measure(
        name="origin",
        family=Family.ORIGIN,
        phrase=stated("a new network or device"),
        about_identity=True,
        also_named=lambda feature: _RELEASED,
        next_step=ASK_WHOSE,
        technique=VALID_ACCOUNTS,
    ),
)
