"""Where each cell came from: its address, that address's neighbourhood, its network and its country."""

from dataclasses import dataclass
from functools import lru_cache
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network

import numpy as np

from offhabit.arrays import Array, Flags, Floats
from offhabit.hashing import hash_strings
from offhabit.profiles.activity import Activity
from offhabit.profiles.grouping import group


@dataclass(frozen=True)
class Networks:
    """Hashes for each cell; zero where unknown. What one log says of an address holds for it in the others."""

    address: Array
    prefix: Array  # /24, or /48 of IPv6: one site or one customer
    block: Array  # /16, or /32 of IPv6: stands in for the network where no log names it
    asn: Array
    country: Array
    proxy: Flags
    latitude: Floats
    longitude: Floats
    named_exit: Flags  # in `features.exits`
    told_by: Array  # the cell that says most about the address


@lru_cache(maxsize=1 << 14)
def _prefix_of_ipv6(address: str) -> str:
    return ":".join(ip_address(address).exploded.split(":")[:3])


def neighbourhoods(addresses: list[str]) -> tuple[Array, Array]:
    """The hashes of each address's prefix and block; zero for an empty one."""
    prefixes = [_prefix_of_ipv6(each) if ":" in each else each.rpartition(".")[0] for each in addresses]
    blocks = [each.rpartition(":" if ":" in each else ".")[0] for each in prefixes]
    return hash_strings(prefixes), hash_strings(blocks)


@lru_cache(maxsize=8)
def _exits(names: tuple[str, ...]) -> tuple[list[IPv4Network | IPv6Network], Array]:
    numbers = [name[2:] for name in names if name[:2].upper() == "AS"]
    ranges = [ip_network(name, strict=False) for name in names if name[:2].upper() != "AS"]
    return ranges, hash_strings(numbers)


def networks_of(activity: Activity) -> Networks:
    cells = activity.cells
    address, every = cells.hashes("src_ip"), np.arange(len(cells))
    first, number = group(address)
    texts = cells.text("src_ip", first)
    prefix, block = (each[number] for each in neighbourhoods(texts))

    # A vendor that gives coordinates has placed the address itself. A country alone may be only the registry's.
    placed, asn = np.isfinite(cells.numbers("latitude") + cells.numbers("longitude")), cells.hashes("asn")
    told = 8 * placed + 4 * (cells.hashes("network") != 0) + 2 * (asn != 0) + (cells.hashes("country") != 0)
    best = np.zeros(len(first), np.int64)
    np.maximum.at(best, number, told << 32 | every)
    told_by = np.where(address != 0, best[number] & (1 << 32) - 1, every)
    numbered = np.zeros(len(first), np.uint64)
    np.maximum.at(numbered, number, asn)
    asn = np.where(address != 0, numbered[number], asn)
    proxy = cells.numbers("proxy") > 0

    ranges, numbers = _exits(activity.settings.features.exits)
    named = np.array(
        [bool(ranges and text) and any(ip_address(text) in each for each in ranges) for text in texts], bool
    )
    source = np.where(placed, every, told_by)
    return Networks(
        address,
        prefix,
        block,
        asn,
        cells.hashes("country")[source],
        proxy | ((np.bincount(number, proxy) > 0)[number] & (address != 0)),
        cells.numbers("latitude")[source],
        cells.numbers("longitude")[source],
        named[number] | np.isin(asn, numbers),
        told_by,
    )


def place_of(activity: Activity, cell: int) -> str:
    """Such as "192.0.2.7, Example Hosting, NL"."""
    told_by = activity.derived(networks_of).told_by[cell]
    parts = (activity.cells.value(name, told_by) for name in ("src_ip", "network", "country"))
    return ", ".join(filter(None, parts))
