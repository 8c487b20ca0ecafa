"""The sheets of an .xlsx workbook as CSV."""

import csv
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, time
from functools import partial
from itertools import islice
from typing import IO, Any

import openpyxl
from openpyxl.utils.escape import unescape

from offhabit.reading import limits
from offhabit.reading.compression import DamagedFileError, OverLimitError
from offhabit.reading.text import excerpt

_ROWS_AT_ONCE = 64


@contextmanager
def _reading() -> Iterator[None]:
    """openpyxl warns of features that it drops, and raises whatever a damaged part happens to cause."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise DamagedFileError(f"the workbook is damaged ({excerpt(str(error))})") from error


def sheets(file: IO[bytes]) -> dict[str, Callable[[], Iterator[bytes]]]:
    """Those that are not hidden, by name. A formula gives the value that was last saved with it."""
    with _reading():
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        return {sheet.title: partial(_lines, sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}


def _lines(sheet: Any) -> Iterator[bytes]:
    sheet.reset_dimensions()  # many programs state them wrongly
    rows = sheet.iter_rows(values_only=True)
    count = width = 0
    while True:
        with _reading():
            some = list(islice(rows, _ROWS_AT_ONCE))
        if not some:
            return
        if (count := count + len(some)) > limits.SHEET_ROWS:
            raise OverLimitError(f"the sheet has more than {limits.SHEET_ROWS:,} rows")
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for row in some:
            cells = list(map(_text, row))
            while cells and not cells[-1]:
                cells.pop()
            width = max(width, len(cells))
            if width > 1:
                writer.writerow(cells + [""] * (width - len(cells)))
            else:  # one column holds whole lines: a log that was pasted, or CSV that Excel did not split
                text.write(f"{''.join(cells)}\n")
        yield text.getvalue().encode(errors="replace")


def _text(value: object) -> str:
    if isinstance(value, str):
        return unescape(value).replace("\r\n", "\n") if "_x" in value else value
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).lower()
