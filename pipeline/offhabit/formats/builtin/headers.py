"""The syslog header before a device's own record. Devices and relays write it in many ways, and often twice."""

import re

from offhabit.reading.time_spellings import MONTHS
from offhabit.reading.years import YearOf

_MONTH = "|".join(name.title() for name in MONTHS if len(name) == 3)
# As many words as RFC 5424's header has, and no program's tag: a name typed at a prompt cannot pass for a record.
# It is tried on every line, so each pattern first looks ahead for a character that its record must have.
FRONT = r"(?:\S++(?<!:)[ \t]++){0,7}?(?:<\d{1,3}>)?"
# Any number of the words that times and addresses are made of, and two others.
_STAMP_WORDS = rf"(?>(?:(?=[^\s\d]*+\d)[^\s\[%]++|:?(?:{_MONTH})|[A-Z]{{3,4}}:|[-:]) ++){{0,12}}+"
LONG_FRONT = rf"{_STAMP_WORDS}(?:[^\s\[%]++ ++{_STAMP_WORDS}){{0,2}}(?:<\d{{1,3}}>:?)?"
_TIME = re.compile(
    rf"(?P<iso>\d{{4}}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d++)?(?:Z|[+-]\d\d:?\d\d)?)"
    rf"|(?P<month>{_MONTH}) {{1,2}}(?P<day>\d\d?) (?:(?P<year>\d{{4}}) )?(?P<clock>\d\d:\d\d:\d\d(?:\.\d++)?)"
    r"(?: (?P<late_year>\d{4})\b)?(?P<utc> UTC| GMT)?"
)
_HOST = re.compile(r":? ++(?![A-Z]{3,4}:)([A-Za-z\d][\w.-]*+)(?!=)")


def time_and_host(front: str, year_of: YearOf) -> tuple[str | None, str | None]:
    """The last time in it is the device's own."""
    stamps = list(_TIME.finditer(front))
    if not stamps:
        return None, None
    host = next((found[1] for stamp in reversed(stamps) if (found := _HOST.match(front, stamp.end()))), None)
    stamp = stamps[-1]
    if stamp["iso"]:
        return stamp["iso"], host
    month, day = MONTHS[stamp["month"].lower()], int(stamp["day"])
    year = stamp["year"] or stamp["late_year"] or year_of(month, day)
    return f"{year}-{month:02}-{day:02}T{stamp['clock']}{'Z' if stamp['utc'] else ''}", host
