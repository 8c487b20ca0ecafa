"""The directory of people: one file, or a folder with those of several systems, for one month or for each."""

import logging
import re
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from offhabit.errors import OffhabitError
from offhabit.people.exports import Export, read_export
from offhabit.people.merging import merged
from offhabit.people.snapshot import Snapshot
from offhabit.reading.sources import find_sources
from offhabit.reading.tables import HeaderlessError
from offhabit.reading.time_spellings import MONTHS, day_start
from offhabit.reading.times import find_zone, to_utc
from offhabit.settings import Settings
from offhabit.settings.input import DateOrder

log = logging.getLogger(__name__)

ALWAYS = -(2**62)

_ENDINGS = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".xlsx")
_DATED = re.compile(
    r"(?<!\d)(?P<year>(?:19|20)\d\d)[-_. ]?(?P<month>0[1-9]|1[0-2]|[1-9])(?:[-_. ]?(?P<day>[0-3]\d))?(?!\d)"
)
_MONTH_FIRST = re.compile(r"(?<![a-z\d])(?P<month>[a-z]{3,9}|0[1-9]|1[0-2])[-_. ]?(?P<year>(?:19|20)\d\d)(?!\d)")


class _File(NamedTuple):
    path: Path
    start: int
    known: int | None
    stem: str  # the letters of its name, without the date
    exports: list[Export]  # a workbook's sheets may be several

    @property
    def columns(self) -> frozenset[str]:
        return self.exports[0].columns


def directory_of(settings: Settings) -> list[Snapshot]:
    return load_directory(settings.directory, settings.timezone, settings.input.date_order)


def load_directory(
    path: str | Path | None, timezone: str = "UTC", date_order: DateOrder | None = None
) -> list[Snapshot]:
    """Oldest first. A month is in force from its first midnight in `timezone`; a single file, always."""
    if path is None:
        return []
    path, zone = Path(path), find_zone(timezone)
    if path.is_dir():
        files = [_read(file, zone, date_order) for file in _files_in(path)]
    else:
        files = [_read(path, zone, date_order)._replace(start=ALWAYS)]
    series = _series(files)
    snapshots = []
    for start in sorted({file.start for file in files}):
        latest = [earlier[-1] for each in series if (earlier := [file for file in each if file.start <= start])]
        people, domains = merged([export for file in latest for export in file.exports])
        snapshots.append(Snapshot(start, people, domains, max(filter(None, (it.known for it in latest)), default=None)))
    if lacking := [(it.name, line) for file in files for it in file.exports for line, row in it.people if not row.user]:
        log.warning(
            "Note: rows of the directory that name no account: %d, first %s, line %d.", len(lacking), *lacking[0]
        )
    return snapshots


def _files_in(folder: Path) -> list[Path]:
    files = [
        file
        for file in sorted(folder.iterdir())
        if file.name.lower().endswith(_ENDINGS) and not file.name.startswith((".", "~"))
    ]
    if not files:
        raise OffhabitError(f"the directory folder {folder} holds no CSV file or workbook")
    return files


def _read(path: Path, zone: ZoneInfo, order: DateOrder | None) -> _File:
    exports, errors = [], []
    for source in find_sources([path]):
        try:
            exports.append(read_export(source, zone, order))
        except HeaderlessError as error:  # a workbook often has a sheet of remarks
            errors.append(error)
    if not exports:
        raise errors[0]
    name = path.name.lower()
    match = _DATED.search(name) or _MONTH_FIRST.search(name)
    if match and (dates := _named_dates(match)):
        stem = re.sub(r"[\W_]|(?<=[-_:. ])\d{2,6}(?![a-z])", "", name.replace(match[0], " ").partition(".")[0])
        return _File(path, to_utc(dates[0], zone), to_utc(dates[1], zone), stem, exports)
    return _File(path, ALWAYS, None, name, exports)


def _named_dates(match: re.Match[str]) -> tuple[int, int] | None:
    """By the wall clock, when the file comes into force, and when it is known: its day, or its month's end."""
    try:
        year, month = int(match["year"]), MONTHS.get(match["month"]) or int(match["month"])
        if day := match.groupdict().get("day"):
            return day_start(year, month, int(day)), day_start(year, month, int(day))
        return day_start(year, month, 1), day_start(year + month // 12, month % 12 + 1, 1)
    except ValueError:
        return None


def _series(files: list[_File]) -> list[list[_File]]:
    """Files that replace one another, oldest first: those named alike, or with the same columns and other dates."""
    by_stem: dict[str, list[_File]] = {}
    for file in sorted(files, key=lambda file: file.start):
        alike = by_stem.setdefault(file.stem, [])
        if alike and alike[-1].start == file.start:
            raise OffhabitError(f"{alike[-1].path} and {file.path} are for the same month")
        alike.append(file)
    series: list[list[_File]] = []
    for group in by_stem.values():
        starts = {file.start for file in group}
        for other in series:
            if other[-1].columns == group[0].columns and starts.isdisjoint(file.start for file in other):
                if other[0].start == ALWAYS:
                    raise OffhabitError(f"cannot tell which month {other[0].path} is for: name it like 2026-03.csv")
                other[:] = sorted([*other, *group], key=lambda file: file.start)
                break
        else:
            series.append(group)
    return series
