"""The directory of people, read again when its files change."""

import logging
import time
from pathlib import Path

from offhabit.errors import OffhabitError
from offhabit.people.directory import directory_of
from offhabit.people.snapshot import Snapshot
from offhabit.settings import Settings

log = logging.getLogger(__name__)

_LOOK_SECONDS = 5

_Listing = list[tuple[str, int, int]]


class WatchedDirectory:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._read = self._seen = self._listing()
        self._looked = time.monotonic()
        self._news = directory_of(settings)

    def news(self) -> list[Snapshot]:
        """Every snapshot, the first time and after a change; otherwise none."""
        if time.monotonic() - self._looked > _LOOK_SECONDS:
            self._looked = time.monotonic()
            earlier, self._seen = self._seen, self._listing()
            # Half a file would make half the company leave, so wait until it has stopped changing.
            if self._seen == earlier != self._read:
                self._read = self._seen
                self._reload()
        news, self._news = self._news, []
        return news

    def _reload(self) -> None:
        try:
            self._news = directory_of(self._settings)
            log.info("read the directory %s again", self._settings.directory)
        except (OffhabitError, OSError) as error:
            log.error("keeping the earlier directory: %s", error)

    def _listing(self) -> _Listing:
        if self._settings.directory is None:
            return []
        path = Path(self._settings.directory)
        try:
            found = [(file.name, file.stat()) for file in (sorted(path.iterdir()) if path.is_dir() else [path])]
        except OSError:
            return []
        return [(name, stat.st_size, stat.st_mtime_ns) for name, stat in found]
