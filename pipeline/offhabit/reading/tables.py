"""CSV as people save it: any usual separator, a title above the header, empty rows, names in any case."""

import csv
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import polars as pl

from offhabit.errors import OffhabitError
from offhabit.reading import limits
from offhabit.reading.columns import trimmed
from offhabit.reading.results import Problem
from offhabit.reading.text import excerpt, read_text

SEPARATORS = ",;\t|"
BAD_QUOTE = Problem("syntax", "a quote is misplaced or never closed")
_NOT_IN_A_KEY = re.compile(r"[\W_]+")
# As in `TimeGenerated [UTC]` and `Email Address [Required]`.
_REMARK = re.compile(r"(?<=\S) ?\[[^\]\d][^\]]{0,80}\]$")
csv.field_size_limit(max(csv.field_size_limit(), limits.RECORD_BYTES))


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """The same for `User Name`, `user_name` and `userName`."""
    return _NOT_IN_A_KEY.sub("", name.lower())


@lru_cache(maxsize=4096)
def unremarked(name: str) -> str:
    return _REMARK.sub("", name)


def field_key(name: str) -> str:
    return name_key(unremarked(name))


@dataclass(frozen=True)
class Header:
    separator: str
    names: tuple[str, ...]
    lines: int = 0  # up to and including its own

    @cached_property
    def keys(self) -> list[str]:
        """One for each column. Of those whose names have the same key, the first gets it as it is."""
        keys: dict[str, None] = {}
        for index, key in enumerate(map(name_key, self.names)):
            keys[f"{key}#{index}" if key in keys else key] = None
        return list(keys)


class HeaderlessError(OffhabitError):
    pass


@dataclass
class Cells:
    frame: pl.DataFrame  # "record", the index of the row's first line, and a column of text for each of `Header.keys`
    problems: dict[int, Problem]


def split_row(text: str, separator: str) -> list[str]:
    """Raises csv.Error for a misplaced quote."""
    if '"' not in text:
        return text.split(separator)
    return next(csv.reader([text], delimiter=separator, skipinitialspace=True, strict=True))


def possible_headers(lines: Sequence[str]) -> Iterable[Header]:
    for number, line in enumerate(lines[: limits.TITLE_LINES], 1):
        for separator in sorted(filter(line.count, SEPARATORS), key=line.count, reverse=True) or [","]:
            try:
                names = split_row(line, separator)
            except csv.Error:
                continue
            if len(names) <= limits.COLUMNS:
                yield Header(separator, tuple(name.strip() for name in names), number)


def too_many_columns(line: str) -> str | None:
    """The complaint, if the line could only be a header that is over the limit."""
    if (count := max(map(line.count, SEPARATORS)) + 1) > limits.COLUMNS:
        return f"the header has over {limits.COLUMNS:,} columns ({count:,} or more): export only those that matter"
    return None


def find_header(lines: Sequence[str], fits: Callable[[Header], object]) -> Header | None:
    return next(filter(fits, possible_headers(lines)), None)


def split_cells(lines: pl.Series, header: Header) -> Cells:
    """Empty rows and repeats of the header are left out. Polars splits the regular lines, Python the few others."""
    separator, width = header.separator, len(header.names)
    mark = rf"\x{ord(separator):02x}"
    cell = f'(?:[^"{mark}]*|"(?:[^"]|"")*")'
    table = lines.alias("text").to_frame().with_row_index("record").cast({"record": pl.Int64})
    text = pl.col("text")
    regular = text.str.count_matches(separator, literal=True) == width - 1
    if lines.str.contains('"', literal=True).any():
        regular = text.str.contains(f"^{cell}(?:{mark}{cell}){{{width - 1}}}$") if width <= 300 else pl.lit(False)
    table = table.filter(text.str.contains(rf'[^\s"{mark}]') | (text.str.count_matches('"', literal=True) % 2 == 1))
    table = table.with_columns(regular=regular)

    rows, problems, continued = _split_irregular(lines, table.filter(~pl.col("regular"))["record"], header)
    table = table.filter(pl.col("regular") & ~pl.col("record").is_in(continued))
    frame = cells_frame(rows, header)
    if not table.is_empty():
        schema = {str(index): pl.String() for index in range(width)}
        # The first line keeps polars from taking a row's first bytes for a byte order mark or a compressed file.
        data = (separator.join(schema) + "\n" + table["text"].str.join("\n").item() + "\n").encode()
        split = pl.read_csv(data, separator=separator, schema=schema)
        split = named_cells(table["record"], split.get_columns(), header)
        frame = pl.concat([frame, split]).sort("record") if rows else split
    repeats_header = pl.all_horizontal(column(name).eq_missing(name) for name in header.names[:3])
    return Cells(frame.filter(~repeats_header), problems)


def named_cells(records: pl.Series, columns: Sequence[pl.Series], header: Header) -> pl.DataFrame:
    return pl.DataFrame({"record": records} | {f"={key}": each for key, each in zip(header.keys, columns, strict=True)})


def cells_frame(rows: Sequence[tuple[int, list[str]]], header: Header) -> pl.DataFrame:
    """`Cells.frame` from numbered rows. A short row's last cells are empty."""
    columns = [
        pl.Series([cells[index] if index < len(cells) else None for _, cells in rows], dtype=pl.String)
        for index in range(len(header.names))
    ]
    return named_cells(pl.Series([record for record, _ in rows], dtype=pl.Int64), columns, header)


def trimmed_cells(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(trimmed(pl.exclude("record")))


def too_wide(cells: Sequence[str], header: Header) -> Problem | None:
    width = len(header.names)
    # Free text in a last column named content is often left unquoted.
    if name_key(header.names[-1]) != "content" and any(cell.strip() for cell in cells[width:]):
        return Problem("syntax", f"the row has {len(cells)} fields, and the header {width}")
    return None


def column(name: str) -> pl.Expr:
    """The column of `Cells.frame` under this name, however it is spelt."""
    return pl.col(f"={name_key(name)}")


def _split_irregular(
    lines: pl.Series, records: Iterable[int], header: Header
) -> tuple[list[tuple[int, list[str]]], dict[int, Problem], list[int]]:
    rows: list[tuple[int, list[str]]] = []
    problems = {}
    continued: list[int] = []
    texts: list[str] = []
    for record in records:
        if continued and record <= continued[-1]:
            continue
        texts = texts or lines.to_list()
        try:
            cells, last = _split_record(texts, record, header)
        except csv.Error:
            problems[record] = BAD_QUOTE
            continue
        continued.extend(range(record + 1, last + 1))
        if problem := too_wide(cells, header):
            problems[record] = problem
        else:
            rows.append((record, cells))
    return rows, problems, continued


def _split_record(lines: Sequence[str], first: int, header: Header) -> tuple[list[str], int]:
    """A record's cells and its last line. A stray quote costs its own line only."""
    try:
        return split_row(lines[first], header.separator), first
    except csv.Error:
        following = (line + "\n" for line in lines[first : first + limits.CSV_RECORD_LINES])
        reader = csv.reader(following, delimiter=header.separator, skipinitialspace=True, strict=True)
        cells = next(reader)
        if len(cells) != len(header.names):
            raise
        return cells, first + reader.line_num - 1


def read_table(path: str | Path, columns: Mapping[str, Sequence[str]], required: Sequence[str]) -> pl.DataFrame:
    """A small file that must be wholly right. `columns` gives each wanted column's other names, best first."""

    def spelling(name: str, header: Header) -> str | None:
        return next((other for other in (name, *columns[name]) if name_key(other) in header.keys), None)

    def fits(header: Header) -> bool:
        return all(spelling(name, header) for name in required)

    header, frame = whole_table(read_text(path), str(path), fits, " and ".join(required))
    spellings = {name: spelling(name, header) for name in columns}
    return frame.with_columns(
        **{name: trimmed(column(found)) if found else pl.lit(None, pl.String) for name, found in spellings.items()},
    ).select(*columns, "line")


def whole_table(text: str, name: str, fits: Callable[[Header], object], needed: str) -> tuple[Header, pl.DataFrame]:
    """`Cells.frame` with each row's "line", or an error for the first row that cannot be split."""
    lines = text.split("\n")
    header = find_header(lines, fits)
    if header is None:
        first = next((line for line in lines if line.strip()), None)
        if first and (complaint := too_many_columns(first)):
            raise OffhabitError(f"{name}: {complaint}")
        found = "it is empty" if first is None else f"it begins '{excerpt(first, 100)}'"
        raise HeaderlessError(f"{name} needs a header with {needed}, but {found}")
    cells = split_cells(pl.Series(lines[header.lines :], dtype=pl.String), header)
    for record, problem in cells.problems.items():
        raise OffhabitError(f"{name}, line {record + header.lines + 1}: {problem.reason}")
    return header, cells.frame.with_columns(line=pl.col("record") + header.lines + 1)
