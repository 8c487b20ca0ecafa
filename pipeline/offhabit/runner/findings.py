"""What scans have found, whole, as parts of their state: for a console, and for a report of all of it."""

import zlib
from collections.abc import Iterator, Mapping

import msgspec
from msgspec.structs import replace

from offhabit.outputs.source_health import SourceHealth
from offhabit.schema.alerts import Alert, Provisional
from offhabit.schema.events import DAY
from offhabit.schema.shortlist import Shortlist, Unmasked
from offhabit.settings import Settings

_WINDOW, _GENERAL = "findings/window/", "findings/general"
# Each day may bring files of new names.
_MOST_SOURCES = 200


class WindowFindings(msgspec.Struct):
    alerts: list[Alert] = []  # with real names
    shortlist: Shortlist | None = None
    notices: list[Provisional] = []  # from a scan that follows


class General(msgspec.Struct):
    sources: dict[str, SourceHealth] = {}
    key: str = ""  # the fingerprint of the pseudonyms' key at the last scan
    still_open: list[int] = []  # the starts of windows that have only provisional alerts yet
    event_batches: int = 0
    event_days: int = 0  # the last `console.keep_events_days` that was not 0


def unpacked(part: bytes) -> WindowFindings:
    return msgspec.json.decode(zlib.decompress(part), type=WindowFindings)


class Findings:
    def __init__(self, settings: Settings, parts: Mapping[str, bytes]) -> None:
        self._settings = settings
        self.general = msgspec.json.decode(parts.get(_GENERAL, b"{}"), type=General)
        self.packed = {
            int(name.removeprefix(_WINDOW)): part for name, part in parts.items() if name.startswith(_WINDOW)
        }

    def _window(self, start: int) -> WindowFindings:
        return unpacked(self.packed[start]) if start in self.packed else WindowFindings()

    def _pack(self, start: int, window: WindowFindings) -> None:
        self.packed[start] = zlib.compress(msgspec.json.encode(window), 1)

    def take(self, output: msgspec.Struct) -> None:
        """Any of the combiner's outputs."""
        if isinstance(output, Shortlist):
            self._pack(output.start, replace(self._window(output.start), shortlist=output))
            self.general.still_open = [start for start in self.general.still_open if start > output.start]
        alert = None if self._settings.pseudonyms.key else output
        if isinstance(output, Unmasked):
            alert = output.alert or output.provisional
        if isinstance(alert, Alert | Provisional):
            start = round(alert.window_start.timestamp() * 1e6)
            window = self._window(start)
            if isinstance(alert, Alert):
                window.alerts.append(alert)
            else:
                self.general.still_open += [start] * (start not in self.packed)
                window.notices.append(alert)
            self._pack(start, window)

    def alerts(self) -> Iterator[Alert]:
        for start in sorted(self.packed):
            yield from self._window(start).alerts

    def forget(self, user: str) -> None:
        for start in self.packed:
            window = self._window(start)
            theirs = {alert.id for alert in window.alerts if alert.user == user}
            window.alerts = [alert for alert in window.alerts if alert.id not in theirs]
            window.notices = [notice for notice in window.notices if notice.user != user]
            if shortlist := window.shortlist:
                window.shortlist = replace(
                    shortlist,
                    near_misses=[miss for miss in shortlist.near_misses if miss.user != user],
                    grounds={alert: grounds for alert, grounds in shortlist.grounds.items() if alert not in theirs},
                )
            self._pack(start, window)

    def parts(self) -> dict[str, bytes]:
        """Without what has expired."""
        general, latest = self.general, max(self.packed, default=0)
        since = latest - self._settings.alerts.remember_days * DAY
        self.packed = {start: part for start, part in sorted(self.packed.items()) if start >= since}
        newest = sorted(general.sources, key=lambda name: (-(general.sources[name].latest or 0), name))
        general.sources = {name: general.sources[name] for name in newest[:_MOST_SOURCES]}
        windows = {f"{_WINDOW}{start}": part for start, part in self.packed.items()}
        return windows | {_GENERAL: msgspec.json.encode(general, order="sorted")}
