"""One source that tries many accounts and gets into this one, or that uses many accounts that are new to it."""

import msgspec
import numpy as np

from offhabit.arrays import Array, Flags, Ints
from offhabit.hashing import hash_strings
from offhabit.profiles.activity import AUTH, Activity
from offhabit.profiles.grouping import blend, group
from offhabit.profiles.networks import neighbourhoods, networks_of, place_of
from offhabit.profiles.origins import Origins, origins_of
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
    if origins := activity.derived(origins_of):
        # The account's own device, and an exit that the operator has named, are above suspicion.
        trusted = origins.vouched | activity.derived(networks_of).named_exit | (origins.trust == 0)[activity.row]
        _measure_spray(activity, tally, origins, ~activity.failed & ~trusted & (activity.category == AUTH))
        _measure_use(activity, tally, origins, ~activity.failed & ~trusted)


def _tried(activity: Activity) -> _Pairs:
    attempts = activity.attempts
    sources = [hash_strings(attempts[name]) for name in ("src_ip", "src_host", "asn")]
    sources.append(neighbourhoods([address or "" for address in attempts["src_ip"]])[0])
    users = np.tile(hash_strings(attempts["user"]), len(sources))
    tried = activity.shared(_TRIED).after(np.concatenate(sources), users, activity.start)
    activity.keep(_TRIED, tried)
    return tried


def _measure_spray(activity: Activity, tally: Tally, origins: Origins, entered: Flags) -> None:
    tried, networks, machine = _tried(activity), activity.derived(networks_of), activity.cells.hashes("src_host")
    cells = np.flatnonzero(entered & ~origins.known_address)
    if not len(cells) or len(tried.sources) < _MANY_TRIED:
        return
    stranger = ~origins.known_network[cells] & ~origins.exit[cells]
    # Inside a shared network, only the very address or machine tells; elsewhere its neighbours' failures count too.
    levels = [(each, _alone(activity, each, cells, tried)) for each in (networks.address, machine)]
    levels += [(networks.prefix, stranger), (networks.asn, stranger)]
    counts = np.max([tried.accounts(sources[cells]) * applies for sources, applies in levels], axis=0)
    for cell, most in zip(cells.tolist(), counts.tolist(), strict=True):
        if most >= _MANY_TRIED:
            place = place_of(activity, cell) or activity.cells.value("src_host", cell)
            text = f"Signed in from a source ({place}) that tried {most:,} accounts and failed: a password spray"
            tally.find(Feature("spraying"), [cell], CONVINCING + np.log2(most / _MANY_TRIED), text, most)


def _measure_use(activity: Activity, tally: Tally, origins: Origins, succeeded: Flags) -> None:
    """Many people take up a new exit with their own clients. An intruder brings one client to all the accounts."""
    cells = np.flatnonzero(succeeded & ~origins.known_network & ~origins.exit & origins.new_client)
    sources, rows = activity.derived(networks_of).prefix[cells], activity.row[cells]
    used = activity.shared(_USED).after(sources, activity.seats.hashes[rows], activity.start)
    activity.keep(_USED, used)
    for cell, row, accounts in zip(cells.tolist(), rows, used.accounts(sources), strict=True):
        if accounts >= _MANY_USED:
            text = f"Was used from a source ({place_of(activity, cell)}) that has begun to use {accounts:,} accounts"
            tally.find(Feature("many_accounts"), [cell], CONVINCING * origins.trust[row], text, accounts)


def _alone(activity: Activity, sources: Array, cells: Ints, tried: _Pairs) -> Flags:
    """For each of `cells`: few accounts get in from that very source, beside those that it failed on."""
    entered, own = np.flatnonzero(~activity.failed & (sources != 0)), sources[cells]
    entering = _Pairs().after(sources[entered], activity.cells.hashes("user")[entered], 0)
    return entering.accounts(own) * activity.settings.shards <= _SUCCEEDING * tried.accounts(own)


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
