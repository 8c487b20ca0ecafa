"""The console's folder: a SQLite database, and the settings by which its content is shown."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import msgspec

from offhabit.errors import OffhabitError, UsageError
from offhabit.people.pseudonyms import Pseudonyms
from offhabit.settings import Settings
from offhabit.triage.compose import local_time

T = TypeVar("T")

FORMAT = 1
DATABASE_FILE = "console.sqlite"


class Store:
    """Threads take turns on one connection. A transaction is on the disk when it ends."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        if folder.exists() and not folder.is_dir():
            raise UsageError(f"the console's store must be a folder, and {folder} is a file")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        path = folder / DATABASE_FILE
        path.touch(mode=0o600)
        self.folder = folder
        self.settings = settings
        self.pseudonyms = Pseudonyms(settings.pseudonyms.key)
        self.changes = 0  # rises with whatever a page may want to draw anew
        self.turn = threading.RLock()
        self._zone = ZoneInfo(settings.timezone)
        self._connection = sqlite3.connect(path, timeout=60, isolation_level=None, check_same_thread=False)
        self._connection.row_factory = sqlite3.Row
        try:
            self._prepare()
        except sqlite3.DatabaseError as error:
            raise OffhabitError(f"cannot open {path} ({error}): restore a backup, or move it away") from None

    def _prepare(self) -> None:
        if (found := self.value("PRAGMA user_version")) > FORMAT:
            raise OffhabitError(
                f"the console's store has format {found}, newer than this release reads ({FORMAT}); upgrade offhabit"
            )
        # `secure_delete` overwrites what is deleted, so that an erased name is not left in a free page.
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "secure_delete = ON", "foreign_keys = ON"):
            self.run(f"PRAGMA {pragma}")
        if not found:
            tables = (files(__package__) / "tables.sql").read_text()
            self._connection.executescript(f"BEGIN; {tables} PRAGMA user_version = {FORMAT}; COMMIT;")

    def close(self) -> None:
        with self.turn:
            self._connection.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """One within another is part of it."""
        with self.turn:
            if self._connection.in_transaction:
                yield
                return
            self._connection.execute("BEGIN IMMEDIATE")
            with self._connection:
                yield

    def run(self, statement: str, *values: object) -> list[sqlite3.Row]:
        with self.turn:
            return self._connection.execute(statement, values).fetchall()

    def column(self, statement: str, *values: object) -> list[Any]:
        return [row[0] for row in self.run(statement, *values)]

    def mapping(self, statement: str) -> dict[Any, Any]:
        return {row[0]: row[1] for row in self.run(statement)}

    def value(self, statement: str, *values: object) -> Any:
        return next(iter(self.column(statement, *values)), None)

    def put(self, table: str, **row: object) -> None:
        self.run(f"REPLACE INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})", *row.values())

    def fact(self, name: str, kind: type[T], default: T) -> T:
        stored = self.value("SELECT value FROM facts WHERE name = ?", name)
        return default if stored is None else msgspec.json.decode(stored, type=kind)

    def set_fact(self, name: str, value: object) -> None:
        self.put("facts", name=name, value=msgspec.json.encode(value))

    def time(self, microseconds: int) -> datetime:
        return local_time(microseconds, self._zone)

    def scrub(self) -> None:
        """Leave no deleted text in the database or its log."""
        self.run("VACUUM")
        self.run("PRAGMA wal_checkpoint(TRUNCATE)")
