"""The directory of people: one CSV, or a folder with one for each month."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from offhabit.errors import OffhabitError, UsageError
from offhabit.people import standing
from offhabit.people.names import fold, home_names, split_domain, without_home
from offhabit.people.snapshot import Person, Snapshot
from offhabit.reading.tables import read_table
from offhabit.reading.text import excerpt
from offhabit.reading.time_spellings import MONTHS, day_start
from offhabit.reading.times import find_zone, to_utc
from offhabit.settings.input import DateOrder

ALWAYS = -(2**62)

_MAIL = ("mail", "email address", "primary email", "work email")
_COLUMNS = {
    "user": (
        "username",
        "samaccountname",
        "login",
        "user id",
        "account",
        "uid",
        "userprincipalname",
        "upn",
        "email",
        *_MAIL,
    ),
    "name": ("employee name", "display name", "full name"),
    "email": _MAIL,
    "upn": ("userprincipalname",),
    "role": ("title", "job title", "position"),
    "department": ("dept",),
    "team": ("group",),
    "manager": ("supervisor", "reports to"),
    "timezone": ("tz", "zone"),
    "aliases": ("alias", "other names", "proxyaddresses"),
} | {name: tuple(others.split(", ")) for name, others in standing.COLUMNS.items()}
_DATED = re.compile(
    r"(?<!\d)(?P<year>(?:19|20)\d\d)[-_. ]?(?P<month>0[1-9]|1[0-2]|[1-9])(?:[-_. ]?(?P<day>[0-3]\d))?(?!\d)"
)
_MONTH_FIRST = re.compile(r"(?<![a-z\d])(?P<month>[a-z]{3,9}|0[1-9]|1[0-2])[-_. ]?(?P<year>(?:19|20)\d\d)(?!\d)")
_PUBLIC_MAIL = re.compile(
    r"(gmail|googlemail|outlook|hotmail|live|yahoo|icloud|aol|gmx|proton|protonmail)\.[a-z.]{2,6}"
)
# A contractor's address must not make their employer's domain a home one.
_HOME_SHARE = 0.2


def load_directory(
    path: str | Path | None, timezone: str = "UTC", date_order: DateOrder | None = None
) -> list[Snapshot]:
    """Oldest first. A month is in force from its first midnight in `timezone`; a single file, always."""
    if path is None:
        return []
    path, zone = Path(path), find_zone(timezone)
    starts = _monthly_files(path, zone) if path.is_dir() else {ALWAYS: path}
    return [_read_snapshot(starts[start], start, zone, date_order) for start in sorted(starts)]


def _monthly_files(folder: Path, zone: ZoneInfo) -> dict[int, Path]:
    files = [
        file
        for file in sorted(folder.iterdir())
        if file.name.lower().endswith((".csv", ".tsv", ".csv.gz", ".tsv.gz")) and not file.name.startswith((".", "~"))
    ]
    if not files:
        raise OffhabitError(f"the directory folder {folder} holds no CSV file")
    starts: dict[int, Path] = {}
    for file in files:
        start, _ = _named_dates(file)
        if start is None and len(files) > 1:
            raise OffhabitError(f"cannot tell which month {file} is for: name it like 2026-03.csv")
        if (other := starts.setdefault(ALWAYS if start is None else to_utc(start, zone), file)) != file:
            raise OffhabitError(f"{other} and {file} are for the same month")
    return starts


def _named_dates(file: Path) -> tuple[int, int] | tuple[None, None]:
    """By the wall clock, when the file comes into force, and when it is known: its day, or its month's end."""
    name = file.name.lower()
    match = _DATED.search(name) or _MONTH_FIRST.search(name)
    if match is None:
        return None, None
    try:
        year, month = int(match["year"]), MONTHS.get(match["month"]) or int(match["month"])
        if day := match.groupdict().get("day"):
            return day_start(year, month, int(day)), day_start(year, month, int(day))
        return day_start(year, month, 1), day_start(year + month // 12, month % 12 + 1, 1)
    except ValueError:
        return None, None


def _read_snapshot(path: Path, valid_from: int, zone: ZoneInfo, order: DateOrder | None) -> Snapshot:
    table = read_table(path, _COLUMNS, required=("user",))
    rows = table.to_dicts()
    for row in rows:
        if row["user"] is None:
            raise OffhabitError(f"{path}, line {row['line']}: no user")
    domains = sorted({domain for key in ("user", "email", "upn") for domain in _own_domains(row[key] for row in rows)})
    home = home_names(domains)
    people: dict[str, Person] = {}
    for row, more in zip(rows, standing.standings(table, path, zone, order), strict=True):
        person = _person(row, more, home, path)
        if people.setdefault(person.user, person) != person:
            raise OffhabitError(f"{path}, line {row['line']}: '{excerpt(person.user)}' is listed twice, differently")
    _, known = _named_dates(path)
    return Snapshot(valid_from, [people[user] for user in sorted(people)], domains, known and to_utc(known, zone))


def _own_domains(names: Iterable[str | None]) -> list[str]:
    counts = Counter(split_domain(fold(name))[1] for name in names if name)
    least = _HOME_SHARE * counts.total()
    return [
        domain for domain, count in counts.items() if domain and count >= least and not _PUBLIC_MAIL.fullmatch(domain)
    ]


def _person(row: dict[str, Any], more: dict[str, Any], home: frozenset[str], path: Path) -> Person:
    if row["timezone"]:
        try:
            find_zone(row["timezone"])
        except UsageError as error:
            raise OffhabitError(f"{path}, line {row['line']}: {error}") from error
    aliases = [fold(alias).removeprefix("smtp:") for alias in re.split("[;,|]", row["aliases"] or "")]
    return Person(
        user=without_home(fold(row["user"]), home),
        email=row["email"] and fold(row["email"]),
        aliases=tuple(filter(None, [*aliases, fold(row["upn"] or "")])),
        **{key: row[key] for key in ("name", "role", "department", "team", "manager", "timezone")},
        **more,
    )
