"""One source that tries many accounts and gets into this one, or that uses many accounts that are new to it."""

import msgspec
import numpy as np

from offhabit.arrays import Array, Flags, Ints
from offhabit.hashing import hash_strings
from offhabit.profiles.activity import AUTH, Activity
from offhabit.profiles.grouping import blend, group
from offhabit.profiles.networks import neighbourhoods, networks_of, place_of
from offhabit.profiles.origins import origins_of
from offhabit.profiles.tables import Shared, empty
from offhabit.schema.alerts import Technique
from offhabit.schema.events import DAY
from offhabit.signals.feature import Feature
from offhabit.signals.signal import CONVINCING, VALID_ACCOUNTS, Family, Measure, Signal, stated
from offhabit.signals.tally import Tally

_REMEMBERED = 14 * DAY
_MAX_PAIRS = 500_000
_MANY_TRIED, _MANY_USED = 6, 4
# An office's address fails on many accounts too, but far more people succeed from it than this share.
_SUCCEEDING = 1 / 3


class _Pairs(msgspec.Struct, frozen=True):
    """Sources (addresses, prefixes, networks and machines alike) with the accounts that they were seen on."""

    sources: np.ndarray = empty(np.uint64)
    users: np.ndarray = empty(np.uint64)
    times: np.ndarray = empty(np.int64)

    def after(self, sources: Array, users: Array, now: int) -> "_Pairs":
        known, kept = sources != 0, self.times > now - _REMEMBERED
        sources, users = np.append(sources[known], self.sources[kept]), np.append(users[known], self.users[kept])
        first = group(blend(sources, users))[0][:_MAX_PAIRS]
        return _Pairs(sources[first], users[first], np.append(np.full(known.sum(), now), self.times[kept])[first])

    def accounts(self, sources: Array) -> Ints:
        ordered = np.sort(self.sources)
        return np.searchsorted(ordered, sources, "right") - np.searchsorted(ordered, sources)

    def without(self, users: Array) -> "_Pairs":
        kept = ~np.isin(self.users, users)
        return _Pairs(self.sources[kept], self.users[kept], self.times[kept])


_TRIED, _USED = (Shared(f"spraying.{name}", _Pairs, _Pairs.without) for name in ("tried", "used"))


def measure(activity: Activity, tally: Tally) -> None:
    origins, attempts = activity.derived(origins_of), activity.attempts
    if origins is None:
        return
    networks, hashes = activity.derived(networks_of), activity.seats.hashes[activity.row]
    texts = attempts["src_ip"].fill_null("").to_list()
    levels = [*(hash_strings(attempts[name]) for name in ("src_ip", "src_host", "asn")), neighbourhoods(texts)[0]]
    tried = activity.shared(_TRIED).after(
        np.concatenate(levels), np.tile(hash_strings(attempts["user"]), 4), activity.start
    )
    activity.keep(_TRIED, tried)

    entered = (activity.category == AUTH) & ~activity.failed & ~origins.vouched & ~networks.named_exit
    shards, settled = activity.settings.shards, origins.trust[activity.row] > 0
    lone = ~origins.known_address & (origins.sharing * shards <= _SUCCEEDING * tried.accounts(networks.address))
    unshared = ~origins.known_network & ~origins.exit
    inside = ~origins.known_address & (origins.sharing > 0)
    most = np.zeros(len(entered), np.int64)
    for sources, applies in [
        (networks.address, lone | (inside & _alone(activity, networks.address, entered, tried))),
        (
            activity.cells.hashes("src_host"),
            inside & _alone(activity, activity.cells.hashes("src_host"), entered, tried),
        ),
        (networks.prefix, unshared),
        (networks.asn, unshared),
    ]:
        most = np.maximum(most, tried.accounts(sources) * (applies & entered & settled))
    for cell in np.flatnonzero(most >= _MANY_TRIED).tolist():
        text = f"Signed in from a source ({place_of(activity, cell)}) that tried {most[cell]:,} accounts and failed"
        tally.find(
            Feature("spraying"),
            [cell],
            CONVINCING + np.log2(most[cell] / _MANY_TRIED),
            f"{text}: a password spray",
            most[cell],
        )

    # Many people take up a new exit with their own clients. An intruder brings one client to all the accounts.
    taken = np.flatnonzero(
        ~activity.failed & ~origins.known_network & ~origins.exit & ~origins.vouched & origins.new_client & settled
    )
    used = activity.shared(_USED).after(networks.prefix[taken], hashes[taken], activity.start)
    activity.keep(_USED, used)
    for cell, accounts in zip(taken.tolist(), used.accounts(networks.prefix[taken]), strict=True):
        if accounts >= _MANY_USED:
            text = f"Was used from a source ({place_of(activity, cell)}) that has begun to use {accounts:,} accounts"
            tally.find(Feature("many_accounts"), [cell], CONVINCING * origins.trust[activity.row[cell]], text, accounts)


def _alone(activity: Activity, sources: Array, entered: Flags, tried: _Pairs) -> Flags:
    """Few accounts get in from that very source, beside those that it failed on."""
    entering = _Pairs().after(sources[entered], activity.seats.hashes[activity.row[entered]], 0)
    return entering.accounts(sources) * activity.settings.shards <= _SUCCEEDING * tried.accounts(sources)


SIGNAL = Signal(
    measure,
    Measure(
        name="spraying",
        family=Family.ACCOUNT,
        phrase=stated("a sign-in from a source that tried many accounts"),
        about_identity=True,
        next_step="Reset the password and end its sessions. Block the source, and see which other accounts it entered.",
        technique=Technique("T1110.003", "Password Spraying"),
    ),
    Measure(
        name="many_accounts",
        family=Family.ACCOUNT,
        phrase=stated("a source that uses many accounts"),
        about_identity=True,
        next_step="Find out what that source is. Unless it is an approved service, end all its sessions.",
        technique=VALID_ACCOUNTS,
    ),
    shared=(_TRIED, _USED),
)
