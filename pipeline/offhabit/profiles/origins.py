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
    sharing: Ints  # others known at that prefix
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


def origins_of(activity: Activity) -> Origins | None:
    """None if no event says where it came from."""
    if not any(map(activity.cells.has, _FIELDS)):
        return None
    cells, row, networks, succeeded = activity.cells, activity.row, activity.derived(networks_of), ~activity.failed
    client = np.where(cells.hashes("browser") != 0, blend(cells.hashes("browser"), cells.hashes("os")), np.uint64(0))
    hashes = {name: cells.hashes(name) for name in _KINDS} | {"client": client, "prefix": networks.prefix}
    hashes |= {"block": networks.block, "asn": networks.asn, "country": networks.country}
    uses = {name: activity.uses(kind, hashes[name] * succeeded) for name, kind in _KINDS.items()}
    known = {name: each.spread(~each.new) for name, each in uses.items()}
    new = {name: each.spread(each.new) for name, each in uses.items()}
    origin = group(blend(row, np.where(networks.prefix != 0, networks.prefix, networks.country)))[1]

    def anywhere(flags: Flags) -> Flags:
        return np.take(np.bincount(origin, flags) > 0, origin)

    def people(name: str, today: Flags) -> Ints:
        """Those who first use the value in this window count only if `today` picks one of their cells."""
        each = uses[name]
        return each.spread(each.people(np.bincount(each.of[each.of >= 0], today[each.of >= 0], len(each)) > 0))

    # A network that many take up on one day is a new exit if they bring their own clients, else an intruder's.
    enough, usual_client = enough_people(activity), ~anywhere(new["client"]) | anywhere(known["client"])
    sharing = people("prefix", usual_client)
    users = np.maximum(sharing, np.maximum(people("block", usual_client), people("asn", usual_client)))
    is_exit = (users >= enough) | networks.named_exit
    known_network = known["prefix"] | known["block"] | known["asn"]
    new_network = (new["prefix"] | new["asn"]) & ~known_network
    rare_client = new["client"] & (people("client", known_network) < enough)
    managed, own = cells.numbers("managed") * succeeded, activity.read(_OWN)
    vouched = anywhere((known["device_id"] | (managed > 0)) & ~rare_client & (managed >= 0))

    signs = np.zeros((len(row), len(Sign)), bool)
    signs[:, Sign.SHARED_NETWORK] = new_network & is_exit
    signs[:, Sign.RARE_NETWORK] = new_network & ~is_exit
    signs[:, Sign.COUNTRY] = new["country"] & ~known_network & ~is_exit
    signs[:, Sign.PROXY] = networks.proxy & signs[:, Sign.RARE_NETWORK]
    signs[:, Sign.COMMON_CLIENT] = new["client"] & ~rare_client
    signs[:, Sign.RARE_CLIENT] = rare_client
    signs[:, Sign.DEVICE] = new["device_id"]
    signs[:, Sign.UNMANAGED] = (managed < 0) & (own[:, _UNMANAGED] < 0.1 * own[:, _MANAGED])[row]
    app_users = people("app", known_network)
    signs[:, Sign.RARE_APP] = new["app"] & (app_users < enough)
    signs[np.ix_(vouched, _OF_PLACE)] = False

    rates = activity.shared(RATES)
    nats = signs * _nats_of_signs(rates, own)[row]
    nats[np.ix_(known["browser"] & known["os"], _OF_CLIENT)] /= 2
    nats[np.ix_(anywhere(known["user_agent"]), _OF_PLACE)] /= 2
    pooled = np.zeros((origin.max() + 1, len(Sign)))
    odd = np.flatnonzero(signs.any(axis=1))
    np.maximum.at(pooled, origin[odd], nats[odd])
    pooled[:, Sign.COMMON_CLIENT] *= pooled[:, Sign.RARE_CLIENT] == 0
    further = np.count_nonzero(np.delete(pooled, [Sign.RARE_NETWORK, Sign.COUNTRY], axis=1), axis=1)
    total = (pooled.sum(axis=1) + _TOGETHER * further * (pooled[:, Sign.RARE_NETWORK] > 0))[origin]
    nowhere = (networks.prefix == 0) & ~signs[:, Sign.COUNTRY]
    total *= np.where(
        anywhere(known["prefix"] | nowhere) | vouched, _AT_HOME, np.where(anywhere(known_network), _NEAR_HOME, 1)
    )
    trust = np.clip(own[:, _WINDOWS] / _SETTLED, _NEWCOMER, 1) * min(rates.windows / _SETTLED, 1)
    total *= trust[row]

    _learn(activity, uses, signs, total, managed, own, rates)
    country = uses["country"]
    return Origins(
        origin,
        pooled[origin] > 0,
        total,
        known["src_ip"],
        known["prefix"],
        known_network,
        is_exit,
        sharing,
        app_users,
        known["user_agent"],
        known["client"],
        new["client"],
        vouched,
        country.spread(country.recall.own),
        own[:, _WINDOWS],
        trust,
    )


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
