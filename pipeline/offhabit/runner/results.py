"""What a scan found: written to the files asked for, and summed up."""

from collections.abc import Iterable
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from offhabit.atomic_file import replacing
from offhabit.outputs.export import encode
from offhabit.outputs.report import render
from offhabit.people.masking import masked_alert
from offhabit.runner.scan import Scan
from offhabit.runner.scores_file import ScoresFile
from offhabit.schema.alerts import Alert, RunSummary, Schema
from offhabit.schema.events import SECOND
from offhabit.settings import Settings
from offhabit.stages.combiner import WindowScores
from offhabit.text import counted


def _sum(terms: dict[str, int]) -> str:
    return " + ".join(f"{count:,} {name}" for name, count in terms.items())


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
        self._ledger_before = scan.pipeline.ledger()
        self._user_windows = 0
        self._users: set[str] = set()
        self._anyone_scored = False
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
                self._users.update(output.users if self._report_file else ())
                self._anyone_scored = self._anyone_scored or bool(np.isfinite(output.score).any())
                if self._scores_file:
                    self._scores_file.add(output)
        if self._scores_file:
            self._scores_file.flush()
        if self._report_file:
            self._report_file.write(self._report().encode())

    def _report(self) -> str:
        """With a state, of all the alerts that it keeps."""
        combiner, keeper = self._scan.pipeline.combiner, self._scan.keeper
        pseudonyms, entries = combiner.masks.pseudonyms, combiner.ledger.entries()
        kept = [masked_alert(alert, pseudonyms) for alert in keeper.findings.alerts()] if keeper else []
        verdicts = {pseudonyms.id(entry.id): entry.verdict for entry in entries if entry.verdict is not None}
        return render([*kept, *self.alerts], self.summary(), verdicts)

    def summary(self) -> RunSummary:
        """Of this scan alone, though the state may hold earlier ones."""
        totals, pipeline = self._scan.totals, self._scan.pipeline
        status, hidden = pipeline.combiner.status(), pipeline.combiner.masks.pseudonyms.text
        return RunSummary(
            events=totals.overall.events,
            rejected=totals.overall.rejects,
            first_rejects={
                kind: hidden(f"{source}, {example.partition(chr(10))[0]}")
                for source, tally in reversed(totals.sources.items())
                for kind, example in tally.examples.items()
            },
            sources={hidden(name): tally.events for name, tally in totals.sources.items()},
            users=max(len(self._users), sum(window.profiles.census().known for window in pipeline.windows)),
            anyone_scored=self._anyone_scored,
            windows=status.counts.windows - self._before.windows,
            held_back=status.counts.held_back - self._before.held_back,
            suppressed=status.counts.suppressed - self._before.suppressed,
            reliabilities=status.reliabilities,
        )

    def lines(self, *, goes_on: bool = False) -> list[str]:
        """What was read, what was decided, and what could not be yet."""
        summary, lines = self.summary(), self._scan.totals.lines()
        if pseudonyms := self._scan.pipeline.combiner.masks.pseudonyms:
            # A record that could not be read may hold a name that nobody knows.
            lines = [pseudonyms.text(line) for line in lines if not line.lstrip().startswith("record: ")]
        if self._scan.lines_known:
            lines.append(f"Skipped {counted(self._scan.lines_known, 'line')} already read.")
        decided = [counted(len(self.alerts), "alert")]
        decided += [f"{summary.held_back:,} more held back by the budget"] if summary.held_back else []
        decided += [f"{summary.suppressed:,} suppressed"] if summary.suppressed else []
        closed = f"{counted(summary.windows, 'window')} ({counted(self._user_windows, 'user-window')})"
        lines += [*self._on_ledger(), f"Closed {closed}: {', '.join(decided)}."]
        if repeated := self._scan.pipeline.combiner.status().counts.repeated - self._before.repeated:
            lines.append(f"Left out {counted(repeated, 'alert')} on a rise that has not doubled since its last alert.")
        left_open = () if goes_on else self._on_open_windows()
        return [*lines, *self._on_users(), *left_open, *self._on_late_events()]

    def _on_ledger(self) -> Iterable[str]:
        """The events on the left were counted by the readers, and those on the right by the window stage."""
        read, now, before = self._scan.totals.overall, self._scan.pipeline.ledger(), self._ledger_before
        late = now.late - before.late  # the totals have these among the rejects
        rejected, events = read.rejected - late, read.events + late
        records = {
            "with events": read.with_events,
            "about no user": read.no_user,
            "rejected": rejected,
        }
        outcomes = {
            "scored": now.scored - before.scored,
            "still open": now.open,
            "repeats": now.repeats - before.repeats,
            "late": late,
            "turned away": now.turned_away - before.turned_away,
        }
        carried = f" + {before.open:,} open before" if before.open else ""
        yield f"Ledger: {counted(read.read, 'record')} = {_sum(records)}."
        yield f"Ledger: {counted(events, 'event')}{carried} = {_sum(outcomes)}."
        if missing := read.read - sum(records.values()) or events + before.open - sum(outcomes.values()):
            yield f"WARNING: the ledger is off by {missing:,}. That is a bug in offhabit; please report it."

    def _on_late_events(self) -> Iterable[str]:
        now, before = self._scan.pipeline.ledger(), self._ledger_before
        late, events = now.late - before.late, now.events - before.events
        if 2 * late > events:
            yield (
                f"WARNING: {late:,} of {counted(events, 'event')} were not scored, since their windows had closed. "
                "Leave out --close while more logs may come, or raise window.grace."
            )
        if waiting := sum(window.status().late_waiting for window in self._scan.pipeline.windows):
            yield f"{counted(waiting, 'late event')} kept: `offhabit late --state DIR` adds and judges them."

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
        actions = sum(after.folded_actions - before.folded_actions for after, before in pairs)
        values = sum(after.folded_values - before.folded_values for after, before in pairs)
        if actions or values:
            yield (
                f"To bound memory: {counted(actions, 'event')} counted by category instead of by action, "
                f"and {values:,} without a value past its field's cap."
            )

    def _on_open_windows(self) -> Iterable[str]:
        statuses = [window.status() for window in self._scan.pipeline.windows]
        if still_open := max(status.open_windows for status in statuses):
            since = ""
            if (until := statuses[0].closed_until) is not None:
                since = f" from {datetime.fromtimestamp(until // SECOND, self._zone):%Y-%m-%d %H:%M}"
            yield f"{counted(still_open, 'window')} left open{since}, for the next scan or --close."
        if strays := self._scan.pipeline.strays_spared:
            yield (
                f"--close left that open: it has only {counted(strays, 'event')}, after far fuller windows, "
                "so its logs may be yet to come. Run --close again to close it too."
            )
