"""The rounds of a scan that follows: read what is new, run the stages, store, and tell."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import msgspec
import polars as pl

from offhabit import codec
from offhabit.reading.results import Totals
from offhabit.runner.follow.files import FileMoved, FollowedFiles
from offhabit.runner.follow.listing import Listing, list_files
from offhabit.runner.follow.outbox import Kept, Notice, Poster, on_waiting
from offhabit.runner.ordering import TimeOrder
from offhabit.runner.pipeline import wall_clock
from offhabit.runner.results import Results
from offhabit.runner.scan import Advance, Progress, Scan, no_progress, resumed
from offhabit.runner.store import Stored, write_state
from offhabit.runner.watched_directory import WatchedDirectory
from offhabit.schema.alerts import Alert, Provisional
from offhabit.schema.events import MINUTE, SECOND
from offhabit.settings import Settings
from offhabit.text import counted

# Listing the files and storing the state each take at most this share of the time, however many or large they are.
_SHARE = 0.05
_ROUND_SECONDS = 1
_STORE_SECONDS = 5
# Rejects and late events are told at once, and then no more often than this.
_COMPLAINTS = 10 * MINUTE
_LAST_POST_SECONDS = 5


class Follower:
    """Its owner holds the lock of `state`. `show` gets each alert and notice, and whether it may have had them."""

    def __init__(
        self,
        settings: Settings,
        paths: list[Path],
        state: Path | None,
        *,
        is_log: Callable[[Path], bool],
        show: Callable[[list[Notice], bool], None],
        note: Callable[[str], None],
        poster: Poster | None = None,
        resend: bool = False,
        clock: Callable[[], int] = wall_clock,
    ) -> None:
        self._settings, self._paths, self._state, self._is_log = settings, paths, state, is_log
        self._show, self._note, self._poster, self._clock = show, note, poster, clock
        self._in_memory: Stored | None = None  # in place of a state's folder
        self._directory = WatchedDirectory(settings)
        self._directory.news()  # which the scan reads for itself
        self._resume()
        part = self._scan.following
        self._kept = codec.decode(part, Kept) if part else Kept(time.time_ns())
        outbox = self._kept.outbox
        if resend:
            outbox.unposted, outbox.set_aside = outbox.unposted + outbox.set_aside, []
        self._changed, self._store_at, self._complain_at = True, 0, 0
        self._caught_up = False
        self._deliver(again=True)

    def _resume(self) -> None:
        settings, state = self._settings, self._state
        self._scan = resumed(settings, state) if state else Scan(settings, self._in_memory, remember=True)
        assert self._scan.seen
        self._run = self._scan.pipeline.catch_up
        self._files = FollowedFiles(self._scan.seen, self._note, lambda: self._clock() / SECOND)
        self._results = Results(self._scan, self._settings)

    def round(self, progress: Progress = no_progress) -> float:
        """Gives the seconds to wait before the next."""
        if snapshots := self._directory.news():
            self._scan.use_directory(snapshots)
        # Before the listing, so that whatever was written by then is read before the stages hear of that time.
        wall, started = self._clock(), time.monotonic()
        listing = list_files(self._paths, self._kept.since, self._is_log)
        pause = max(_ROUND_SECONDS, (time.monotonic() - started) / _SHARE)
        scan, before = self._scan, self._scan.totals.overall
        windows = scan.pipeline.combiner.status().counts.windows
        try:
            self._take(listing, wall, progress)
        except FileMoved:
            self._files.close()
            self._resume()
            return 0
        totals, closed = scan.totals.overall, scan.pipeline.combiner.status().counts.windows > windows
        self._changed |= closed or totals.read > before.read or bool(scan.keeper and scan.keeper.has_taken_any)
        if self._kept.outbox.unshown or (self._changed and wall >= self._store_at):
            self._store()
        self._deliver()
        if not self._caught_up or closed or (totals.rejected and wall >= self._complain_at):
            self._complain_at = wall + _COMPLAINTS * bool(totals.rejected)
            self._sum_up()
        if not self._caught_up:
            self._caught_up = True
            self._note(f"Following {counted(len(listing), 'file')}.{self._on_liveness()}")
        return pause

    def finish(self) -> None:
        """After a round that ended well."""
        self._deliver(patience=_LAST_POST_SECONDS)
        self._store()
        self._files.close()
        self._sum_up(goes_on=False)

    def _take(self, listing: Listing, wall: int, progress: Progress) -> None:
        scan = self._scan
        with TimeOrder() as order:
            with progress("Reading", sum(status.st_size for _, status in listing.values()) or None) as advance:
                frames = self._read(listing, advance)
                for events in scan.keeper.counting(frames, scan.totals) if scan.keeper else frames:
                    order.add(events)
            with progress("Scoring", order.rows) as advance:
                outputs = scan.outputs(partial(self._run, wall=wall, advance=advance), order)
                self._results.collect(map(self._noted, outputs))
        self._run = scan.pipeline.run_live

    def _read(self, listing: Listing, advance: Advance) -> Iterator[pl.DataFrame]:
        for parsed in self._files.read(listing, self._scan.reader, advance):
            self._scan.totals.take(parsed)
            yield parsed.events

    def _noted(self, output: msgspec.Struct) -> msgspec.Struct:
        if isinstance(output, Alert | Provisional):
            self._kept.outbox.add(output, to_post=self._poster is not None)
        return output

    def _store(self) -> None:
        started, scan = time.monotonic(), self._scan
        self._files.tell_seen()
        scan.following = codec.encode(self._kept)
        if self._state:
            write_state(self._state, scan.stored(), self._settings)
        else:
            self._in_memory = scan.stored()
        if scan.keeper:
            scan.keeper.stored()
        wait = max(_STORE_SECONDS, (time.monotonic() - started) / _SHARE)
        self._changed, self._store_at = False, self._clock() + round(wait * SECOND)

    def _deliver(self, *, again: bool = False, patience: float = 0) -> None:
        outbox, done = self._kept.outbox, bool(self._kept.outbox.unshown)
        if done:
            self._show([letter.opened() for letter in outbox.unshown], again)
            outbox.unshown = []
        if (self._poster and self._poster.exchange(outbox, patience)) or done:
            self._store()

    def _sum_up(self, *, goes_on: bool = True) -> None:
        """Of the time since it was last done."""
        for line in (*self._results.lines(goes_on=goes_on), *on_waiting(self._kept.outbox)):
            self._note(line)
        self._scan.totals = Totals()
        self._results = Results(self._scan, self._settings)

    def _on_liveness(self) -> str:
        if any(window.status().live for window in self._scan.pipeline.windows):
            return ""
        return " Their latest events are not recent, so windows stay open until newer ones come."
