"""One session used by two clients on two networks: its token has been copied."""

import numpy as np

from offhabit.profiles.activity import Activity
from offhabit.profiles.grouping import blend, group
from offhabit.profiles.networks import networks_of, place_of
from offhabit.profiles.origins import Sign, client_of, origins_of
from offhabit.profiles.tables import Values
from offhabit.profiles.work import having
from offhabit.schema.alerts import Technique
from offhabit.signals.feature import Feature
from offhabit.signals.signal import CONVINCING, Family, Measure, Signal, stated
from offhabit.signals.tally import Tally

_SESSIONS = Values("session", 32)
# On a network that the account or many others use, a common client is as likely to be its own second device.
_ON_KNOWN_NETWORK = 0.5


def measure(activity: Activity, tally: Tally) -> None:
    origins, cells = activity.derived(origins_of), activity.cells
    if origins is None or not cells.has("session"):
        return
    session, agent, prefix = (
        cells.hashes("session") * ~activity.failed,
        cells.hashes("user_agent"),
        activity.derived(networks_of).prefix,
    )
    usual = (session != 0) & (origins.known_client | origins.known_prefix)
    # Only sessions seen with the account's own client are remembered, and a long one no longer than a short one.
    earlier = activity.uses(_SESSIONS, session)
    earlier.weight *= earlier.new & (
        np.bincount(earlier.of[usual & (origins.known_network)], minlength=len(earlier)) > 0
    )
    rare = origins.signs[:, Sign.RARE_NETWORK]
    other = (
        (session != 0) & (agent != 0) & (prefix != 0) & ~(origins.known_agent | origins.known_prefix | origins.vouched)
    )
    # A phone answers a second factor inside the desktop's session, from its carrier's addresses.
    other &= rare | (origins.new_client & ~having(activity, "os", "iOS", "Android"))
    suspects = np.flatnonzero(other)
    for cell in suspects[group(blend(activity.row[suspects], session[suspects], prefix[suspects]))[0]]:
        own = activity.cells_of(activity.row[cell])
        own = own[usual[own] & (session[own] == session[cell]) & (agent[own] != 0)]
        elsewhere = own[prefix[own] != prefix[cell]]
        if (agent[elsewhere] == agent[cell]).any():  # the same machine has moved
            continue
        if not len(elsewhere) and not (origins.new_client[cell] and not earlier.new[earlier.of[cell]]):
            continue
        strange = rare[cell] or origins.signs[cell, Sign.RARE_CLIENT]
        nats = CONVINCING * origins.trust[activity.row[cell]] * (1 if strange else _ON_KNOWN_NETWORK)
        text = f"Their session was used from another network ({place_of(activity, cell)})"
        text += f" by another user agent ({client_of(activity, cell) or cells.value('user_agent', cell)[:60]})"
        nearest = elsewhere[np.argsort(np.abs(activity.time[elsewhere] - activity.time[cell]))[:1]]
        text += f", and also from {cells.value('src_ip', nearest[0])}" if len(nearest) else ""
        tally.find(Feature("session"), [cell, *nearest], nats, text)


SIGNAL = Signal(
    measure,
    Measure(
        name="session",
        family=Family.ACCOUNT,
        phrase=stated("a session in two places"),
        about_identity=True,
        next_step="End the account's sessions, then see what that address did and how the token was taken.",
        technique=Technique("T1550.004", "Web Session Cookie"),
    ),
)
