"""What a scan with a state does for a console: it takes the waiting messages, and keeps findings and events."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from datetime import date, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import msgspec
import polars as pl

from offhabit.outputs.kept_events import KeptEvents
from offhabit.outputs.source_health import SourceHealth, feed_of
from offhabit.people.pseudonyms import Pseudonyms
from offhabit.reading.results import Totals
from offhabit.runner import pending
from offhabit.runner.findings import Findings
from offhabit.runner.pending import PENDING_FOLDER
from offhabit.runner.pipeline import Pipeline
from offhabit.schema.shortlist import Shortlist, Unmasked
from offhabit.settings import Settings
from offhabit.stages.combiner import CombinerStage
from offhabit.triage.compose import local_time

EVENTS_FOLDER, CONSOLE_FOLDER = "events", "console"
OWN_FOLDERS = (EVENTS_FOLDER, CONSOLE_FOLDER, PENDING_FOLDER)
_BATCH_ROWS = 250_000


class Keeper:
    """Its owner holds the folder's lock, stores `parts` with the state, and then calls `stored`."""

    def __init__(self, folder: Path, settings: Settings, parts: Mapping[str, bytes]) -> None:
        self.findings = Findings(settings, parts)
        self.events = KeptEvents(folder / EVENTS_FOLDER, settings.timezone)
        self._folder = folder
        self._settings = settings
        self._taken: list[Path] = []
        self.events.drop_after(self.findings.general.event_batches)

    def pass_on_pending(self, combiner: CombinerStage) -> None:
        for path, messages in pending.waiting(self._folder).items():
            self._taken.append(path)
            for message in messages:
                list(combiner.handle(message))

    @property
    def has_taken_any(self) -> bool:
        return bool(self._taken)

    def counting(self, frames: Iterable[pl.DataFrame], totals: Totals) -> Generator[pl.DataFrame, None, None]:
        """Passes the frames on, and notes the sources' health."""
        sources = self.findings.general.sources
        before = {source: tally.rejected for source, tally in totals.sources.items()}
        for frame in frames:
            for (source,), events in frame.partition_by("source", as_dict=True).items():
                sources.setdefault(feed_of(str(source)), SourceHealth()).add(events)
            yield frame
        for source, tally in totals.sources.items():
            if tally.rejected != before.get(source):
                sources.setdefault(feed_of(source), SourceHealth()).rejected += tally.rejected - before.get(source, 0)

    def around(
        self,
        pipeline: Pipeline,
        run: Callable[[Iterable[pl.DataFrame]], Iterator[msgspec.Struct]],
        frames: Iterable[pl.DataFrame],
    ) -> Iterator[msgspec.Struct]:
        """The outputs of `run` over the frames, but for those that are meant for a console alone."""
        general = self.findings.general
        general.key = Pseudonyms(self._settings.pseudonyms.key).fingerprint
        general.event_days = self._settings.console.keep_events_days or general.event_days
        pipeline.combiner.for_console = True
        self.pass_on_pending(pipeline.combiner)
        for output in run(self._keeping(frames) if self._settings.console.keep_events_days else frames):
            self.findings.take(output)
            if not isinstance(output, Shortlist | Unmasked):
                yield output

    def _keeping(self, frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        held: list[pl.DataFrame] = []
        for frame in frames:
            held.append(frame.clone())
            if sum(map(len, held)) >= _BATCH_ROWS:
                self._write(held)
                held = []
            yield frame
        if held:
            self._write(held)

    def _write(self, frames: list[pl.DataFrame]) -> None:
        self.findings.general.event_batches += 1
        self.events.add(frames, self.findings.general.event_batches, self._first_day())

    def _first_day(self) -> date:
        """Of those to keep. The days are counted back from the last window that closed."""
        if not (starts := self.findings.packed.keys() - self.findings.general.still_open):
            return date.min
        last = local_time(max(starts), ZoneInfo(self._settings.timezone)).date()
        return last - timedelta(self.findings.general.event_days - 1)

    def parts(self) -> dict[str, bytes]:
        return self.findings.parts()

    def stored(self) -> None:
        for path in self._taken:
            path.unlink(missing_ok=True)
        self._taken = []
        self.events.tidy(self._first_day())
