"""How each cell's network, client and device compare with those that the account and the organisation have used.

A value is looked for at each level in turn: address, prefix, block, network, country; and agent, client, browser,
system. Only successes are looked at and learned.
"""

from dataclasses import dataclass
from enum import IntEnum

import msgspec
import numpy as np

from offhabit.arrays import Array, Flags, Floats, Ints
from offhabit.profiles.activity import Activity
from offhabit.profiles.grouping import blend, group
from offhabit.profiles.networks import networks_of
from offhabit.profiles.tables import Shared, Table, Values
from offhabit.profiles.uses import Uses

_FIELDS = ("src_ip", "country", "asn", "browser", "user_agent", "device_id")
_KINDS = {
    name: Values(name, capacity)
    for name, capacity in {
        "src_ip": 32, "prefix": 32, "block": 24, "asn": 16, "country": 16,
        "user_agent": 16, "client": 24, "browser": 24, "os": 8, "device_id": 8, "app": 48,
    }.items()
}  # fmt: skip


class Sign(IntEnum):
    """What may be new about an origin."""

    SHARED_NETWORK = 0  # new to the account, and an exit that many use
    RARE_NETWORK = 1
    COUNTRY = 2
    PROXY = 3
    COMMON_CLIENT = 4
    RARE_CLIENT = 5
    DEVICE = 6
    UNMANAGED = 7  # for an account that otherwise uses managed devices
    RARE_APP = 8


# The most nats that each sign can give. It gives -log of how often it shows, for this account and for everyone.
_MOST_NATS = np.array([2.0, 5.5, 2.5, 3.0, 3.5, 6.0, 2.0, 3.0, 2.5])
_OF_PLACE = np.array([Sign.SHARED_NETWORK, Sign.RARE_NETWORK, Sign.COUNTRY, Sign.PROXY])
_OF_CLIENT = np.array([Sign.COMMON_CLIENT, Sign.RARE_CLIENT])
# Each further sign on a rare network adds this many nats: together they are rarer than each alone would say.
_TOGETHER = 1.5
# What is left of a new client's nats on a prefix, and elsewhere on a network, that the account is known on.
_AT_HOME, _NEAR_HOME = 0.4, 0.7
# In windows: the weight of everyone's rates against the account's own; and how long a past must be to count in full.
_PRIOR_WINDOWS, _SETTLED = 30, 5
_NEWCOMER = 0.3
_SELDOM = 0.1  # unmanaged windows for each managed one
_DECAY = 0.5 ** (1 / 90)
# From these nats on an origin is unfamiliar; and it is hardly learned, so that tomorrow it still is.
UNFAMILIAR, _SUSPECT, _SUSPECT_WEIGHT = 7.5, 11.0, 0.2

_OWN = Table("origins", np.float32, (len(Sign) + 3,))
_WINDOWS, _MANAGED, _UNMANAGED = range(len(Sign), len(Sign) + 3)


class _Rates(msgspec.Struct, frozen=True):
    """Fading counts, over the windows of settled accounts."""

    signs: np.ndarray = msgspec.field(default_factory=lambda: np.zeros(len(Sign)))
    chances: float = 0.0
    windows: int = 0


RATES = Shared("origins", _Rates)


@dataclass(frozen=True)
class Origins:
    """For each cell. Cells of one account and prefix are one origin, and share `signs` and `nats`."""

    origin: Ints
    signs: Flags  # cells × Sign
    nats: Floats
    known_address: Flags
    known_prefix: Flags
    known_network: Flags
    exit: Flags  # many people come from that network
    app_users: Ints  # others known to use that application
    known_agent: Flags
    known_client: Flags
    new_client: Flags
    vouched: Flags  # the account's own or the organisation's device was there
    country_weight: Floats  # fading windows in that country
    windows: Floats  # for each user: earlier windows with an origin
    trust: Floats  # for each user, from 0 to 1: whether enough is known to call anything new

    @property
    def unfamiliar(self) -> Flags:
        return self.nats >= UNFAMILIAR

    @property
    def familiar(self) -> Flags:
        familiar: Flags = (self.known_network | self.exit | self.vouched) & ~self.new_client & ~self.unfamiliar
        return familiar


def enough_people(activity: Activity) -> float:
    """How many others make a value common."""
    return max(3, np.count_nonzero(activity.accounts.roster.windows) / 200)


class _Lookup:
    """Each cell's values at every level, looked up."""

    def __init__(self, activity: Activity) -> None:
        cells, networks = activity.cells, activity.derived(networks_of)
        hashes = {name: cells.hashes(name) for name in _KINDS}
        hashes |= {name: getattr(networks, name) for name in ("prefix", "block", "asn", "country")}
        hashes["client"] = blend(hashes["browser"], hashes["os"]) * (hashes["browser"] != 0)
        succeeded = (~activity.failed).astype(np.uint64)
        self.uses = {name: activity.uses(kind, hashes[name] * succeeded) for name, kind in _KINDS.items()}
        self.known = {name: each.spread(~each.new) for name, each in self.uses.items()}
        self.new = {name: (each.of >= 0) & ~self.known[name] for name, each in self.uses.items()}
        self.known_network = self.known["prefix"] | self.known["block"] | self.known["asn"]
        self.origin = group(blend(activity.row, np.where(networks.prefix != 0, networks.prefix, networks.country)))[1]

    def anywhere(self, flags: Flags) -> Flags:
        """Whether any cell of the same origin has the flag."""
        having = np.zeros(len(flags), bool)
        having[self.origin[flags.nonzero()]] = True
        return having.take(self.origin)

    def people(self, name: str, today: Flags) -> Ints:
        """Others who use the value. One who first does in this window counts only if `today` picks such a cell."""
        uses = self.uses[name]
        picked = uses.of[(today & (uses.of >= 0)).nonzero()]
        return uses.spread(uses.people(np.bincount(picked, minlength=len(uses)) > 0))


def origins_of(activity: Activity) -> Origins | None:
    """None if no event says where it came from."""
    if not any(map(activity.cells.has, _FIELDS)):
        return None
    found, networks, enough = _Lookup(activity), activity.derived(networks_of), enough_people(activity)
    known, new, own, rates = found.known, found.new, activity.read(_OWN), activity.shared(RATES)
    # A network that many take up on one day is a new exit if they bring their own clients, else an intruder's.
    usual_client = ~found.anywhere(new["client"]) | found.anywhere(known["client"])
    users = np.max([found.people(level, usual_client) for level in ("prefix", "block", "asn")], axis=0)
    is_exit = (users >= enough) | networks.named_exit
    new_network = (new["prefix"] | new["asn"]) & ~found.known_network
    rare_client = new["client"] & (found.people("client", found.known_network) < enough)
    app_users, managed = found.people("app", found.known_network), activity.cells.numbers("managed") * ~activity.failed
    vouched = found.anywhere((known["device_id"] | (managed > 0)) & ~rare_client & (managed >= 0))

    signs = np.zeros((len(activity.row), len(Sign)), bool, order="F")
    signs[:, Sign.SHARED_NETWORK] = new_network & is_exit
    signs[:, Sign.RARE_NETWORK] = new_network & ~is_exit
    signs[:, Sign.COUNTRY] = new["country"] & ~found.known_network & ~is_exit
    signs[:, Sign.PROXY] = networks.proxy & signs[:, Sign.RARE_NETWORK]
    signs[:, Sign.COMMON_CLIENT] = new["client"] & ~rare_client
    signs[:, Sign.RARE_CLIENT] = rare_client
    signs[:, Sign.DEVICE] = new["device_id"]
    signs[:, Sign.UNMANAGED] = (managed < 0) & (own[:, _UNMANAGED] < _SELDOM * own[:, _MANAGED])[activity.row]
    signs[:, Sign.RARE_APP] = new["app"] & (app_users < enough)
    signs[:, _OF_PLACE] &= ~vouched[:, None]

    pooled = _pooled(found, signs, _nats_of_signs(rates, own), activity.row)
    further = np.count_nonzero(np.delete(pooled, [Sign.RARE_NETWORK, Sign.COUNTRY], axis=1), axis=1)
    nats = (pooled.sum(axis=1) + _TOGETHER * further * (pooled[:, Sign.RARE_NETWORK] > 0))[found.origin]
    at_home = vouched | found.anywhere(known["prefix"] | ((networks.prefix == 0) & ~signs[:, Sign.COUNTRY]))
    trust = np.clip(own[:, _WINDOWS] / _SETTLED, _NEWCOMER, 1) * min(rates.windows / _SETTLED, 1)
    nats *= np.select([at_home, found.anywhere(found.known_network)], [_AT_HOME, _NEAR_HOME], 1) * trust[activity.row]

    _learn(activity, found.uses, signs, nats, managed, own, rates)
    return Origins(
        origin=found.origin,
        signs=(pooled > 0).take(found.origin, axis=0),
        nats=nats,
        known_address=known["src_ip"],
        known_prefix=known["prefix"],
        known_network=found.known_network,
        exit=is_exit,
        app_users=app_users,
        known_agent=known["user_agent"],
        known_client=known["client"],
        new_client=new["client"],
        vouched=vouched,
        country_weight=found.uses["country"].spread(found.uses["country"].recall.own),
        windows=own[:, _WINDOWS],
        trust=trust,
    )


def _pooled(found: _Lookup, signs: Flags, of_users: Floats, rows: Ints) -> Floats:
    """From cells × signs to origins × signs: the most nats that any of an origin's cells gives."""
    odd = np.flatnonzero(signs.any(axis=1))
    nats = signs[odd] * of_users[rows[odd]]
    nats[np.ix_(found.known["browser"][odd] & found.known["os"][odd], _OF_CLIENT)] /= 2
    nats[np.ix_(found.anywhere(found.known["user_agent"])[odd], _OF_PLACE)] /= 2
    pooled = np.zeros((found.origin.max() + 1, len(Sign)))
    np.maximum.at(pooled, found.origin[odd], nats)
    pooled[:, Sign.COMMON_CLIENT] *= pooled[:, Sign.RARE_CLIENT] == 0
    return pooled


def _nats_of_signs(rates: _Rates, own: Floats) -> Floats:
    """Users × signs."""
    everyone = (rates.signs + 1) / (rates.chances + np.exp(_MOST_NATS))
    chances = np.maximum(own[:, [_WINDOWS]] - _SETTLED, 0)
    nats: Floats = np.minimum(
        -np.log((own[:, : len(Sign)] + _PRIOR_WINDOWS * everyone) / (chances + _PRIOR_WINDOWS)), _MOST_NATS
    )
    return np.maximum(nats, 0)


def _learn(
    activity: Activity, uses: dict[str, Uses], signs: Flags, nats: Floats, managed: Array, own: Floats, rates: _Rates
) -> None:
    suspect = nats >= _SUSPECT
    for each in uses.values():
        each.weight[suspect[each.cell] & each.new] = _SUSPECT_WEIGHT
    present = sum(np.bincount(each.row, minlength=len(own)) for each in uses.values()) > 0
    settled = present & (own[:, _WINDOWS] >= _SETTLED)
    shown = np.column_stack([activity.by_user(column & ~suspect) > 0 for column in signs.T]) & settled[:, None]
    devices = [activity.by_user(managed > 0) > 0, activity.by_user((managed < 0) & ~suspect) > 0]
    activity.write(_OWN, own * np.where(present, _DECAY, 1)[:, None] + np.column_stack([shown, present, *devices]))
    activity.keep(
        RATES,
        _Rates(
            _DECAY * rates.signs + shown.sum(axis=0), _DECAY * rates.chances + int(settled.sum()), rates.windows + 1
        ),
    )


def client_of(activity: Activity, cell: int) -> str:
    """Such as "Firefox on Linux"."""
    return " on ".join(filter(None, (activity.cells.value(name, cell) for name in ("browser", "os"))))
