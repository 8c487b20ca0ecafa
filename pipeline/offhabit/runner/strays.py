"""Which last windows `--close` leaves open: logs rotated at midnight often end with a record or two of the next day."""

from statistics import median

import msgspec

from offhabit.stages.clocks import QUORUM

_WINDOWS_COMPARED = 7
_FAR_FULLER = 20


class Strays(msgspec.Struct):
    sizes: dict[int, int] = {}  # the events of the latest windows, by start
    spared: bool = False  # and no event has come since

    def count(self, start: int, events: int) -> None:
        self.sizes[start], self.spared = self.sizes.get(start, 0) + events, False
        if len(self.sizes) > _WINDOWS_COMPARED + QUORUM:
            del self.sizes[min(self.sizes)]

    def spare(self, closed_until: int | None) -> tuple[int, int] | None:
        """The start of the first window to leave open, and the events from there on. Asked twice, it spares none."""
        found, events, starts = None, 0, [] if self.spared else sorted(self.sizes)
        while len(starts) > 1 and (closed_until is None or starts[-1] >= closed_until):
            start = starts.pop()
            if (events := events + self.sizes[start]) >= QUORUM:
                break
            if median(self.sizes[earlier] for earlier in starts[-_WINDOWS_COMPARED:]) >= _FAR_FULLER * events:
                found = start, events
        self.spared = found is not None
        return found
