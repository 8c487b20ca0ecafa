"""Time zones as directories name them."""

import re
from functools import cache, lru_cache
from zoneinfo import available_timezones

from offhabit.reading.tables import name_key

_OFFSET = re.compile(r"\(?(?:utc|gmt) ?(?:([+-])(\d\d?)(?::?(\d\d))?)?\)?", re.IGNORECASE)
_REGIONS = ("Africa/", "America/", "Asia/", "Atlantic/", "Australia/", "Europe/", "Indian/", "Pacific/")
# Whole hours have zones of their own. These are the other offsets that keep no summer time.
_BY_OFFSET = {"+0530": "Asia/Kolkata", "+0545": "Asia/Kathmandu", "+0430": "Asia/Kabul", "+0630": "Asia/Yangon"}


@cache
def _names() -> dict[str, str]:
    from tzlocal.windows_tz import win_tz

    zones = sorted(available_timezones())
    cities = {name_key(zone.rpartition("/")[2]): zone for zone in zones if zone.startswith(_REGIONS)}
    windows = {name_key(name): zone for name, zone in win_tz.items()}
    shown = {key.replace("standardtime", "time"): zone for key, zone in windows.items()}
    return cities | shown | windows | {zone.lower(): zone for zone in zones}


@lru_cache(maxsize=1024)
def zone_named(text: str) -> str | None:
    """`Europe/Berlin` for that, `W. Europe Standard Time`, or `GMT+01:00 Central European Time (Berlin)`."""
    names = _names()
    offset = _OFFSET.match(text)
    if not (offset and offset[1]) and (found := names.get(text.lower()) or names.get(name_key(text))):
        return found
    # A city says more than the zone's title, and follows it.
    parts = re.split(r"[(),]| - ", text[offset.end() :] if offset else text)
    parts = [*parts[1:], parts[0]] if "time" in parts[0].lower() else parts
    if found := next(filter(None, (names.get(name_key(part)) for part in parts)), None):
        return found
    if not offset or not offset[1]:
        return None
    sign, hours, minutes = offset[1], int(offset[2]), offset[3] or "00"
    fixed = names.get(f"etc/gmt{'-' if sign == '+' else '+'}{hours}")  # these have the sign reversed
    return fixed if minutes == "00" else _BY_OFFSET.get(f"{sign}{hours:02}{minutes}")
