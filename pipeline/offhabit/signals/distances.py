"""How far apart two places are at least."""

import math
import re
from collections import defaultdict
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

_EARTH_KM = 6371
# A country is known only by its time zones' cities, and its border may be this far from the nearest.
_COUNTRY_RADIUS_KM = 600


class Place(NamedTuple):
    country: str  # two letters; empty if unknown
    latitude: float  # NaN if unknown
    longitude: float


@cache
def _cities() -> dict[str, list[tuple[float, float]]]:
    cities = defaultdict(list)
    table = files("tzdata.zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8")
    for country, north, east in re.findall(r"(?m)^(\w\w)\t([+-]\d\d)\d+([+-]\d\d\d)", table):
        cities[country].append((float(north), float(east)))
    return dict(cities)


def _great_circle(one: tuple[float, float], other: tuple[float, float]) -> float:
    north, east, to_north, to_east = map(math.radians, (*one, *other))
    across = math.cos(north) * math.cos(to_north) * math.sin((to_east - east) / 2) ** 2
    return 2 * _EARTH_KM * math.asin(math.sqrt(min(math.sin((to_north - north) / 2) ** 2 + across, 1)))


@lru_cache(maxsize=4096)
def _between_countries(one: str, other: str) -> float:
    pairs = (_great_circle(here, there) for here in _cities().get(one, ()) for there in _cities().get(other, ()))
    return max(min(pairs, default=0) - 2 * _COUNTRY_RADIUS_KM, 0)


def kilometres(one: Place, other: Place) -> float | None:
    """None for two countries that may be neighbours, when there are no coordinates."""
    if math.isfinite(sum(one[1:] + other[1:])):
        return _great_circle(one[1:], other[1:])
    if one.country == other.country or not (one.country and other.country):
        return 0
    return _between_countries(one.country, other.country) or None
