"""From drafts to events: the checks and the normal forms that all formats share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from zoneinfo import ZoneInfo

import polars as pl

from offhabit.formats import values
from offhabit.formats.agents import browser_of, system_of
from offhabit.formats.builtin.context import RENAMED
from offhabit.formats.builtin.failures import IF_NOT_UNDERSTOOD
from offhabit.formats.draft import Drafts
from offhabit.formats.meanings import Meanings
from offhabit.formats.places import Places
from offhabit.people.names import Names
from offhabit.reading import limits
from offhabit.reading.columns import map_distinct
from offhabit.reading.results import Kind, Problem
from offhabit.reading.text import excerpt
from offhabit.reading.times import EARLIEST, ambiguity, parse_times
from offhabit.schema.events import DAY, EVENT_SCHEMA
from offhabit.schema.fields import BY_NAME, CONTEXT, FAILURE_REASONS, FIELDS
from offhabit.schema.meanings import MEANINGS
from offhabit.settings.input import DateOrder

_OCTET = "(25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])"
_PLAIN_IPV4 = rf"^({_OCTET}\.){{3}}{_OCTET}$"
_CONTEXT = frozenset(field.name for field in CONTEXT)
_NO_DRAFTS = pl.DataFrame(schema={"record": pl.Int64, "time": pl.String, "user": pl.String, "action": pl.String})
_PLACEHOLDERS = ("-", "N/A", "n/a", "null", "unknown", "Unknown", "UNKNOWN", "00000000-0000-0000-0000-000000000000")
_CHOICES = {"failure_reason": FAILURE_REASONS, "meaning": MEANINGS}
_ABSENT = {"category": values.OTHER, "failed": False, "count": 1, "claimed": False}


@dataclass(frozen=True)
class Rules:
    names: Names
    zone: ZoneInfo
    date_order: DateOrder | None
    now: int
    meanings: Meanings
    places: Places
    outcomes: Callable[[str], str] | None = None  # the user's own reading of result words


@dataclass
class Finished:
    events: pl.DataFrame  # with "record" in place of "source" and "position"
    problems: dict[int, Problem]
    unknown_outcomes: dict[str, int] = field(default_factory=dict)  # events, by the word that was not understood


def finish(drafts: Drafts, rules: Rules) -> Finished:
    frame = pl.concat([*drafts.frames, _NO_DRAFTS], how="diagonal", rechunk=True)
    if not frame["record"].is_sorted():
        frame = frame.sort("record", maintain_order=True)
    return _Checker(frame, dict(drafts.problems), rules).finish()


@cache
def _absent(rows: int) -> pl.DataFrame:
    """Every column as it is where no record has it. Batches share its memory, so an empty column costs them nothing."""
    kinds = {name: (EVENT_SCHEMA[name], _ABSENT.get(name)) for name in EVENT_SCHEMA.names()[:-2]}
    made = {(dtype, value): pl.repeat(value, rows, dtype=dtype, eager=True) for dtype, value in set(kinds.values())}
    return pl.DataFrame({name: made[kind].rechunk() for name, kind in kinds.items()})


def _system_number(text: str) -> str | None:
    number = text.upper().removeprefix("AS").removesuffix(".0").lstrip("0")
    return number if number.isdecimal() else None


class _Checker:
    def __init__(self, frame: pl.DataFrame, problems: dict[int, Problem], rules: Rules) -> None:
        self.texts = {column.name: column for column in frame}
        self.records = self.texts.pop("record")
        self.problems = problems
        self.rules = rules
        self.unknown_outcomes: dict[str, int] = {}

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
        for each in FIELDS:
            if each.name in texts and each.kind in readers:
                columns[each.column] = readers[each.kind](each.name)
        if "claimed" in texts:
            columns["claimed"] = texts["claimed"] == "true"
        columns |= self.context(columns.get("failed"))

        for name in _ABSENT.keys() & columns.keys():
            columns[name] = columns[name].fill_null(_ABSENT[name]) if columns[name].has_nulls() else columns[name]
        events = pl.DataFrame(columns | {"record": self.records})
        if self.problems or columns["user"].has_nulls():
            events = events.filter(pl.col("user").is_not_null(), ~pl.col("record").is_in(list(self.problems)))
        absent = _absent(1 << len(events).bit_length()).head(len(events))
        events = pl.DataFrame([events[it.name] if it.name in columns else it for it in absent] + [events["record"]])
        events = self.rules.meanings.filled(self.rules.places.filled(events))
        return Finished(events, self.problems, self.unknown_outcomes)

    def context(self, failed: pl.Series | None) -> dict[str, pl.Series]:
        """The context's text in its normal form, without placeholders and other values that are not understood."""
        found = {}
        for each in CONTEXT:
            if each.kind == "text" and (texts := self.texts.get(each.name)) is not None:
                allowed = _CHOICES.get(each.name)
                wrong = ~texts.is_in(allowed) if allowed else texts.is_in(_PLACEHOLDERS)
                if each.name == "meaning":
                    wrong &= ~texts.str.starts_with(RENAMED)
                elif each.name == "failure_reason":
                    wrong |= True if failed is None else ~failed.fill_null(False)
                found[each.name] = texts.set(wrong.fill_null(False), None) if wrong.any() else texts
        if "target_user" in found:
            found["target_user"] = map_distinct(found["target_user"], self.rules.names.canonical, pl.String)
        if "asn" in found:
            found["asn"] = map_distinct(found["asn"], _system_number, pl.String)
        for name, family in (("browser", browser_of), ("os", system_of)) if "user_agent" in found else ():
            families = map_distinct(found["user_agent"], family, pl.String)
            found[name] = found[name].fill_null(families) if name in found else families
        return found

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
        reasons = self.texts.get("failure_reason")
        if self.rules.outcomes:
            said = map_distinct(texts, self.rules.outcomes, pl.String)
            if reasons is not None:
                settled = (said != texts) & (reasons == "unknown")
                reasons = self.texts["failure_reason"] = reasons.set(settled.fill_null(False), None)
            texts = said
        failed = map_distinct(texts, values.is_failure, pl.Boolean)
        if reasons is not None:
            unread = failed.is_null() & (reasons == IF_NOT_UNDERSTOOD)
            unknown = ((unread | (reasons == "unknown")) & texts.is_not_null()).fill_null(False)
            if unknown.any():
                self.unknown_outcomes = dict(texts.filter(unknown & (texts != "failure")).value_counts().iter_rows())
                self.texts["failure_reason"] = reasons.set(unknown, "unknown")
                failed = failed.set(unknown, True)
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
        if numbers.null_count() == texts.null_count():
            return pl.Series([False]).new_from_index(0, len(texts))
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
