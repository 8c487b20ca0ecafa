"""What each source of logs has given, and what that lets the pipeline see."""

import re

import msgspec
import polars as pl

from offhabit.schema.fields import CATEGORIES, FIELDS

# What can be seen: in events of this category (or any), with one of these fields (or none needed).
_SIGHTS: dict[str, tuple[str | None, tuple[str, ...]]] = {
    "unusual amounts and hours": (None, ()),
    "password guessing": ("auth", ()),
    "new networks": (None, ("src_ip", "asn")),
    "impossible travel": ("auth", ("country", "latitude")),
    "new devices and browsers": (None, ("device_id", "browser", "os")),
    "new machines": (None, ("host", "src_host")),
    "new applications": (None, ("app",)),
    "new files and sites": (None, ("resource",)),
    "bulk by size": (None, ("bytes",)),
    "mail to outsiders": ("email", ("resource",)),
    "removable media": ("media", ()),
    "what actions mean": (None, ("meaning",)),
}
SIGHTS = tuple(_SIGHTS)
# A date and whatever follows it up to the file's type, or the number of a rotated file.
_VARYING = re.compile(r"(?<!\d)(?:19|20)\d\d[-_./]?[01]\d[^.]*|\.\d{1,3}(?:\.[a-z]+\d?)?$")


def feed_of(path: str) -> str:
    """One name for a log's daily or rotated files, so that yesterday's file does not count as a silent source."""
    return _VARYING.sub(lambda found: "" if found[0].startswith(".") else "*", path)


class SourceHealth(msgspec.Struct):
    events: int = 0
    rejected: int = 0
    latest: int | None = None  # its highest time
    categories: list[str] = []
    fields: list[str] = []  # that some event has filled

    def add(self, events: pl.DataFrame) -> None:
        if events.is_empty():
            return
        self.events += len(events)
        self.latest = max(self.latest or 0, int(events["time"].to_numpy().max()))
        self.categories = sorted({*self.categories, *(CATEGORIES[code] for code in events["category"].unique())})
        filled = {column.name for column in events.get_columns() if column.null_count() < len(events)}
        self.fields = sorted({*self.fields, *(field.name for field in FIELDS if field.column in filled)})

    def reveals(self) -> list[str]:
        return [
            sight
            for sight, (category, fields) in _SIGHTS.items()
            if self.events and category in (None, *self.categories) and (not fields or set(fields) & set(self.fields))
        ]
