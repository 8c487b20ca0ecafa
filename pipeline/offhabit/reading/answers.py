"""The answers of query APIs, which give the names of the columns once and then rows of values."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from offhabit.reading import limits
from offhabit.reading.flattened import tidied
from offhabit.reading.paths import Record, dig
from offhabit.reading.results import UnreadableError

# Of an answer that may be longer than a record, and that `frame_document` cannot cut.
ANSWER_START = re.compile(
    rb'\s*+\{[^\[]{0,2000}?"(?:[Tt]ables|columns|fields|hits|[Rr]esults|Rows|events|data|logs)"\s*+:\s*+\['
)


def answer_rows(answer: Record) -> list[Record] | None:
    """From Log Analytics, Athena, CloudWatch Logs Insights, Splunk and Elasticsearch's SQL. None for anything else."""
    rows = []
    try:
        for names, values in _tables(answer):
            if len(names) > limits.COLUMNS:
                raise UnreadableError("over_limit", f"the answer has more than {limits.COLUMNS:,} columns")
            rows.append([tidied(dict(zip(names, row, strict=True))) for row in values])
    except (AttributeError, TypeError, LookupError, ValueError):
        return None
    return [row for table in rows for row in table] if rows else None


def _tables(answer: Record) -> Iterator[tuple[list[str], list[Any]]]:
    tables = answer.get("tables") or answer.get("Tables")
    for table in tables if type(tables) is list else [answer]:
        columns = table.get("columns") or table.get("Columns") or table.get("fields")
        values = table.get("rows", table.get("Rows", table.get("values")))
        if type(columns) is list and type(values) is list:
            yield [it if type(it) is str else it.get("name") or it["ColumnName"] for it in columns], values
    if "ResultSet" in answer:
        names, *values = ([cell.get("VarCharValue") for cell in row["Data"]] for row in answer["ResultSet"]["Rows"])
        if described := dig(answer, "ResultSet.ResultSetMetadata.ColumnInfo"):  # only the first page has a header
            first, names = names, [each["Name"] for each in described]
            values = values if first == names else [first, *values]
        yield names, values
    if type(results := answer.get("results")) is list and results and type(results[0]) is list:
        yield from map(_pairs, results)


def _pairs(row: Iterable[Record]) -> tuple[list[str], list[Any]]:
    return [cell["field"] for cell in row], [[cell.get("value") for cell in row]]
