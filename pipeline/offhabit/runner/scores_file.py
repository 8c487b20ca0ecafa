"""Every user's scores as CSV."""

from collections.abc import Sequence
from datetime import datetime
from typing import IO
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import polars as pl

from offhabit.schema.events import SECOND
from offhabit.stages.combiner import WindowScores

# A spreadsheet would run such a name as a formula, so it gets one more apostrophe, which a reader can take off again.
FORMULA_START = r"'*[\s=+\-@]"

_ROWS_AT_ONCE = 50_000


class ScoresFile:
    def __init__(self, file: IO[bytes], detectors: Sequence[str], timezone: str) -> None:
        self._file = file
        self._detectors = list(dict.fromkeys(detectors))
        self._zone = ZoneInfo(timezone)
        self._held: list[WindowScores] = []
        self._rows = 0
        file.write(pl.DataFrame(schema=["user", "window_start", "score", *self._detectors]).write_csv().encode())

    def add(self, scores: WindowScores) -> None:
        self._held.append(scores)
        self._rows += len(scores.users)
        if self._rows >= _ROWS_AT_ONCE:
            self.flush()

    def flush(self) -> None:
        held, self._held, self._rows = self._held, [], 0
        if not held:
            return
        users = pl.Series("user", [user for window in held for user in window.users])
        starts = [msgspec.to_builtins(datetime.fromtimestamp(window.start // SECOND, self._zone)) for window in held]
        numbers = {"score": [window.score for window in held]} | {
            name: [window.detectors.get(name, np.full(len(window.users), np.nan)) for window in held]
            for name in self._detectors
        }
        columns = [
            users.str.replace(f"^({FORMULA_START})", "'$1"),
            pl.Series("window_start", starts).gather(np.repeat(range(len(held)), [len(each.users) for each in held])),
            *(pl.Series(name, np.concatenate(parts), nan_to_null=True) for name, parts in numbers.items()),
        ]
        self._file.write(pl.DataFrame(columns).write_csv(include_header=False).encode())
