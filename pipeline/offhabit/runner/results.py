"""What a scan found: written to the files asked for, and summed up."""

from collections.abc import Iterable
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

import msgspec

from offhabit.atomic_file import replacing
from offhabit.outputs.export import encode
from offhabit.outputs.report import render
from offhabit.runner.scan import Scan
from offhabit.runner.scores_file import ScoresFile
from offhabit.schema.alerts import Alert, RunSummary, Schema
from offhabit.schema.events import SECOND
from offhabit.settings import Settings
from offhabit.stages.combiner import WindowScores
from offhabit.text import counted


class Results:
    """The files appear, whole, when the `with` block ends well."""

    def __init__(
        self,
        scan: Scan,
        settings: Settings,
        alerts: Path | None = None,
        scores: Path | None = None,
        report: Path | None = None,
        schema: Schema = "offhabit",
    ) -> None:
        self.alerts: list[Alert] = []
        self._scan = scan
        self._schema = schema
        self._zone = ZoneInfo(settings.timezone)
        self._before = scan.pipeline.combiner.status().counts
        self._census_before = [window.profiles.census() for window in scan.pipeline.windows]
        self._user_windows = 0
        with ExitStack() as files:
            self._alerts_file = files.enter_context(replacing(alerts)) if alerts else None
            self._report_file = files.enter_context(replacing(report)) if report else None
            self._scores_file = None
            if scores:
                file = files.enter_context(replacing(scores))
                self._scores_file = ScoresFile(file, settings.detectors.enabled, settings.timezone)
            self._files = files.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._files.__exit__(*failure)  # type: ignore[arg-type]

    def collect(self, outputs: Iterable[msgspec.Struct]) -> None:
        """All of the scan's outputs, in one call."""
        for output in outputs:
            if isinstance(output, Alert):
                self.alerts.append(output)
                if self._alerts_file:
                    self._alerts_file.write(encode(output, self._schema) + b"\n")
            elif isinstance(output, WindowScores):
                self._user_windows += len(output.users)
                if self._scores_file:
                    self._scores_file.add(output)
        if self._scores_file:
            self._scores_file.flush()
        if self._report_file:
            self._report_file.write(render(self.alerts, self.summary()).encode())

    def summary(self) -> RunSummary:
        """Of this scan alone, though the state may hold earlier ones."""
        totals, pipeline = self._scan.totals, self._scan.pipeline
        status = pipeline.combiner.status()
        return RunSummary(
            events=totals.overall.events,
            rejected=totals.overall.rejects,
            sources={name: tally.events for name, tally in totals.sources.items()},
            users=sum(window.profiles.census().known for window in pipeline.windows),
            windows=status.counts.windows - self._before.windows,
            held_back=status.counts.held_back - self._before.held_back,
            suppressed=status.counts.suppressed - self._before.suppressed,
            reliabilities=status.reliabilities,
        )

    def lines(self) -> list[str]:
        """What was read, what was decided, and what could not be yet."""
        summary, lines = self.summary(), self._scan.totals.lines()
        if self._scan.lines_known:
            lines.append(f"Skipped {counted(self._scan.lines_known, 'line')} already read.")
        decided = [counted(len(self.alerts), "alert")]
        decided += [f"{summary.held_back:,} more held back by the budget"] if summary.held_back else []
        decided += [f"{summary.suppressed:,} suppressed"] if summary.suppressed else []
        closed = f"{counted(summary.windows, 'window')} ({counted(self._user_windows, 'user-window')})"
        return [*lines, f"Closed {closed}: {', '.join(decided)}.", *self._on_users(), *self._on_open_windows()]

    def _on_users(self) -> Iterable[str]:
        now = [window.profiles.census() for window in self._scan.pipeline.windows]
        if warming := sum(census.warming for census in now):
            known = counted(sum(census.known for census in now), "user")
            yield f"Still warming up: {warming:,} of {known}. They get no score until their habits are known."
        pairs = list(zip(now, self._census_before, strict=True))
        evicted = sum(after.evicted - before.evicted for after, before in pairs)
        turned_away = sum(after.turned_away - before.turned_away for after, before in pairs)
        if evicted or turned_away:
            yield f"To bound memory: {counted(evicted, 'model')} dropped, {counted(turned_away, 'name')} turned away."

    def _on_open_windows(self) -> Iterable[str]:
        statuses = [window.status() for window in self._scan.pipeline.windows]
        if still_open := max(status.open_windows for status in statuses):
            since = ""
            if (until := statuses[0].closed_until) is not None:
                since = f" from {datetime.fromtimestamp(until // SECOND, self._zone):%Y-%m-%d %H:%M}"
            yield f"{counted(still_open, 'window')} left open{since}, for the next scan or --close."
