"""What a relay or an export puts before a record on its line: a syslog header, a time, a stream's name."""

import re

from offhabit.reading.paths import Record
from offhabit.reading.time_spellings import MONTHS, day_start
from offhabit.reading.years import YearOf, years_until
from offhabit.schema.events import DAY

_MONTH = "|".join(name.title() for name in MONTHS if len(name) == 3)
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d[\d.,:+Z-]{0,20}+(?> [+-]\d{4})?+"
_BSD = rf"(?:{_MONTH}) {{1,2}}\d\d?,? (?:\d{{4}} )?\d\d:\d\d:\d\d(?>\.\d{{1,9}})?+"
_PRIORITY = r"(?>(?:\d{1,6} )?<\d{1,3}>)?+"
_WORD = r"[^\s{<]\S*+(?<!:)"
STRUCTURED_DATA = r'(?:-|(?>\[(?>[^\]"]++|"(?>[^"\\]++|\\.)*+")*+\])++)'
_RFC_5424 = rf"[12] (?P<time5>{_ISO}|-) (?P<host5>\S++) (?P<program5>\S++) \S++ \S++ (?:{STRUCTURED_DATA} )?[ \ufeff]*+"
_TAG = r"(?P<program>[^\s:\[{]++)(?:\[[^\]]{0,40}+\])?:[ \t]*+"
_WAZUH = rf"\d{{4}} {_BSD} (?:\([^)]{{0,128}}+\) )?(?=\S*?->)\S++ "
# A record must begin right after the header. Further on, it could be a name that someone typed at a prompt.
_RECORD = rf'(?:@cee: ?)?(?=\{{\s*+"|<Event[\s>]|<\d{{1,3}}>|{_BSD} |{_ISO} |\S++ \S++ \S++ \[\d\d/)'
_BEFORE_RECORD = re.compile(
    rf"{_PRIORITY}(?:{_RFC_5424}|(?:{_ISO}|{_BSD})[ \t]++(?:{_WORD}[ \t]++){{0,2}}?(?:{_TAG})??){_RECORD}"
)
_BEFORE_ANYTHING = re.compile(rf"{_WAZUH}|{_ISO}[ \t]++(?:std(?:out|err) F )?")
_HEADER = re.compile(rf"{_PRIORITY}(?:{_RFC_5424}|(?P<time>{_ISO}|{_BSD}) ++(?:(?P<host>{_WORD}) ++)?(?:{_TAG})?)")
_DATE = re.compile(rf"{_PRIORITY}(?:[12] )?(\d{{4}})[- ](\w{{2,3}})[- ]++(\d\d?)")
_YEARLESS = re.compile(r"(\w{3}) ++(\d\d?),? (\d\d:.*)")


def carried(line: str, *, understood: bool) -> str | None:
    """The record after the prefix. In a line that is not `understood` as it stands, it may look like anything."""
    prefix = _BEFORE_RECORD.match(line) or (None if understood else _BEFORE_ANYTHING.match(line))
    return line[prefix.end() :] if prefix else None


def years_of_line(line: str) -> YearOf | None:
    """Where the prefix has a whole date, it dates a record that has no year."""
    found = _DATE.match(line)
    try:
        return found and years_until(
            day_start(int(found[1]), MONTHS.get(found[2].lower()) or int(found[2]), int(found[3])) // DAY
        )
    except ValueError:
        return None


def header_fields(line: str, year_of: YearOf) -> Record:
    """The time, host and program of a syslog header, as far as the line has them."""
    found = _HEADER.match(line)
    fields = {name.rstrip("5"): text for name, text in found.groupdict().items() if text} if found else {}
    if yearless := _YEARLESS.fullmatch(fields.get("time", "")):
        month, day = MONTHS[yearless[1].lower()], int(yearless[2])
        fields["time"] = f"{year_of(month, day)}-{month:02}-{day:02}T{yearless[3]}"
    return fields
