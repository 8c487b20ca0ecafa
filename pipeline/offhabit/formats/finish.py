"""From drafts to events: the checks and the normal forms that all formats share."""

from collections.abc import Callable
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import polars as pl

from offhabit.formats import values
from offhabit.formats.draft import Drafts
from offhabit.people.names import Names
from offhabit.reading import limits
from offhabit.reading.columns import map_distinct, trim_column
from offhabit.reading.results import Kind, Problem
from offhabit.reading.text import excerpt
from offhabit.reading.times import EARLIEST, ambiguity, parse_times
from offhabit.schema.events import DAY, EVENT_SCHEMA
from offhabit.schema.fields import BY_NAME, CONTEXT, FIELDS
from offhabit.settings.input import DateOrder

_OCTET = "(25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])"
_PLAIN_IPV4 = rf"^({_OCTET}\.){{3}}{_OCTET}$"
_CONTEXT = frozenset(field.name for field in CONTEXT)
_NO_DRAFTS = pl.DataFrame(schema={"record": pl.Int64, "time": pl.String, "user": pl.String, "action": pl.String})
_ABSENT = {"category": values.OTHER, "failed": False, "count": 1, "claimed": False}


@dataclass(frozen=True)
class Rules:
    names: Names
    zone: ZoneInfo
    date_order: DateOrder | None
    now: int


@dataclass
class Finished:
    events: pl.DataFrame  # with "record" in place of "source" and "position"
    problems: dict[int, Problem]


def finish(drafts: Drafts, rules: Rules) -> Finished:
    frames = drafts.trimmed
    if drafts.frames:
        frame = pl.concat(drafts.frames, how="diagonal", rechunk=True)
        frames = [frame.with_columns(trim_column(frame[name]) for name in frame.columns if name != "record"), *frames]
    frame = pl.concat([*frames, _NO_DRAFTS], how="diagonal", rechunk=True)
    if not frame["record"].is_sorted():
        frame = frame.sort("record", maintain_order=True)
    return _Checker(frame, dict(drafts.problems), rules).finish()


class _Checker:
    def __init__(self, frame: pl.DataFrame, problems: dict[int, Problem], rules: Rules) -> None:
        self.texts = {column.name: column for column in frame}
        self.records = self.texts.pop("record")
        self.problems = problems
        self.rules = rules

    def finish(self) -> Finished:
        texts = self.texts
        self.check_lengths()
        for name in ("time", "user", "action"):
            if texts[name].has_nulls():
                self.reject(texts[name].is_null(), name, "missing_field", f"no {name}")
        columns = texts | {
            "time": self.times(),
            "user": map_distinct(texts["user"], self.rules.names.person, pl.String),
        }
        columns["spelling"] = texts["spelling"].fill_null(texts["user"]) if "spelling" in texts else texts["user"]
        readers: dict[str, Callable[[str], pl.Series]] = {
            "category": lambda name: map_distinct(texts[name], values.category_code, pl.UInt8),
            "country": lambda name: map_distinct(texts[name], values.country_code, pl.String),
            "flag": lambda name: map_distinct(texts[name], values.flag, pl.Boolean),
            "outcome": self.failures,
            "address": self.addresses,
            "total": self.whole_numbers,
            "degrees": self.degrees,
        }
        for field in FIELDS:
            if field.name in texts and field.kind in readers:
                columns[field.column] = readers[field.kind](field.name)
        if "claimed" in texts:
            columns["claimed"] = texts["claimed"] == "true"
        if "target_user" in texts:
            columns["target_user"] = map_distinct(texts["target_user"], self.rules.names.canonical, pl.String)

        def complete(name: str) -> pl.Expr:
            absent = pl.lit(_ABSENT.get(name), EVENT_SCHEMA[name])
            if name not in columns:
                return absent.alias(name)
            return pl.col(name).fill_null(absent) if name in _ABSENT else pl.col(name)

        events = pl.DataFrame(columns | {"record": self.records})
        events = events.select(*map(complete, EVENT_SCHEMA.names()[:-2]), "record")
        if self.problems or columns["user"].has_nulls():
            events = events.filter(pl.col("user").is_not_null(), ~pl.col("record").is_in(list(self.problems)))
        return Finished(events, self.problems)

    def reject(self, wrong: pl.Series, name: str, kind: Kind, reason: str) -> None:
        """A record keeps its first problem. `{}` in the reason stands for the field's text."""
        if wrong.any():
            for record, text in zip(self.records.filter(wrong), self.texts[name].filter(wrong), strict=True):
                self.problems.setdefault(record, Problem(kind, reason.format(excerpt(text or ""))))

    def check_lengths(self) -> None:
        longest = pl.DataFrame(self.texts).select(pl.all().str.len_bytes().max()).row(0, named=True)
        for name, length in longest.items():
            limit = limits.NAME_BYTES if name in ("user", "action") else limits.FIELD_BYTES
            if length and length > limit and name in _CONTEXT:
                self.texts[name] = self.texts[name].str.head(limit // 4)  # a character has at most four bytes
            elif length and length > limit:
                long = self.texts[name].str.len_bytes() > limit
                self.reject(long, name, "over_limit", f"the {name} is longer than {limit:,} bytes")
                self.texts[name] = self.texts[name].set(long.fill_null(False), None)

    def times(self) -> pl.Series:
        texts = self.texts["time"]
        micros, ambiguous = parse_times(texts, self.rules.zone, self.rules.date_order)
        if ambiguous:
            self.reject(texts.is_in(list(ambiguous)), "time", "ambiguous_date", ambiguity("{}"))
        self.reject(micros.is_null(), "time", "bad_time", "'{}' is not a possible time")
        self.reject(micros < EARLIEST, "time", "bad_time", "the time '{}' is before 1980")
        self.reject(micros > self.rules.now + DAY, "time", "future_time", "the time '{}' is over a day in the future")
        return micros

    def failures(self, name: str) -> pl.Series:
        texts = self.texts[name]
        failed = map_distinct(texts, values.is_failure, pl.Boolean)
        if failed.null_count() > texts.null_count():
            unknown = failed.is_null() & texts.is_not_null()
            self.reject(unknown, name, "bad_value", "the outcome '{}' is neither success nor failure")
        return failed

    def addresses(self, name: str) -> pl.Series:
        texts = self.texts[name]
        odd = (~texts.str.contains(_PLAIN_IPV4)).arg_true()
        if odd.is_empty():
            return texts
        return texts.clone().scatter(odd, map_distinct(texts.gather(odd), values.address, pl.String))

    def unread(self, name: str, numbers: pl.Series) -> pl.Series:
        """Where there is text, other than a placeholder, but no number."""
        texts = self.texts[name]
        return numbers.is_null() & ~texts.str.to_lowercase().is_in(values.NO_VALUE).fill_null(True)

    def whole_numbers(self, name: str) -> pl.Series:
        texts = self.texts[name]
        numbers = texts.cast(pl.Int64, strict=False)
        if numbers.null_count() > texts.null_count():
            odd = numbers.is_null().arg_true()
            numbers.scatter(odd, map_distinct(texts.gather(odd), values.whole_number, pl.Int64))
            self.reject(self.unread(name, numbers), name, "bad_value", f"{name} is '{{}}', not a whole number")
        least, most = BY_NAME[name].least, limits.SIZE if name == "bytes" else limits.COUNT
        self.reject(numbers < least, name, "bad_value", f"{name} is {{}}, less than {least}")
        self.reject(numbers > most, name, "over_limit", f"{name} is {{}}, more than {most:,}")
        return numbers

    def degrees(self, name: str) -> pl.Series:
        numbers = self.texts[name].str.replace(",", ".", literal=True).cast(pl.Float32, strict=False)
        wrong = self.unread(name, numbers) | (numbers.abs() > BY_NAME[name].bound)
        self.reject(wrong, name, "bad_value", f"'{{}}' is not a {name}")
        return numbers
