"""Undoes what a table does to a record."""

import re
from functools import lru_cache
from typing import Any

from offhabit.reading.paths import Record
from offhabit.reading.tables import name_key

# As in `TimeGenerated [UTC]` and `Email Address [Required]`.
_REMARK = re.compile(r" ?\[[^\]\d]{1,40}\]$")


@lru_cache(maxsize=4096)
def field_key(name: str) -> str:
    return name_key(_REMARK.sub("", name))


class Fields:
    """A row or an object, whose values are found however their names are spelt. What is absent or empty is None."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self._values = {field_key(name): value for name, value in record.items() if value != ""}

    def __call__(self, *names: str) -> Any:
        """The first that has a value."""
        return next((value for name in names if (value := self._values.get(field_key(name))) is not None), None)
