"""`offhabit scan`."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from offhabit.atomic_file import STANDARD_OUTPUT, is_standard_output, naming
from offhabit.cli.options import ChatOption, FileSettings, ResendOption, WebhookOption
from offhabit.cli.terminal import delivered_before_storing, note, progress
from offhabit.errors import OffhabitError, UsageError
from offhabit.schema.alerts import Schema

if TYPE_CHECKING:
    from offhabit.reading.sources import Source
    from offhabit.schema.alerts import Alert

_ALERTS_SHOWN_BESIDE_A_FILE = 10


def _path(text: str, metavar: str = "FILE") -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar=metavar, help=text, show_default=False)
    return option


def _log_test(
    paths: list[Path], outputs: list[Path], state: Path | None, directory: str | None
) -> Callable[[Path], bool]:
    """A folder of logs may also hold the scan's outputs, state and directory, which are not logs."""
    from offhabit.runner.keeper import OWN_FOLDERS
    from offhabit.runner.store import LOCK_FILE, STATE_FILE

    written = [path.resolve() for path in outputs]
    named = {path.resolve() for path in paths}
    for path, resolved in zip(outputs, written, strict=True):
        if (resolved in named and str(path) != "-") or (written.count(resolved) > 1 and not path.is_char_device()):
            raise UsageError(f"{path} is named twice: each output needs a file of its own")
    own = [state / name for name in (STATE_FILE, LOCK_FILE, *OWN_FOLDERS)] if state else []
    others = {path.resolve() for path in [*outputs, *own, *([Path(directory)] if directory else [])]} - named
    return lambda path: (at := path.resolve()) in named or others.isdisjoint([at, *at.parents[:2]])


def _sources(paths: list[Path], outputs: list[Path], state: Path | None, directory: str | None) -> "list[Source]":
    from offhabit.reading.sources import find_sources

    is_log = _log_test(paths, outputs, state, directory)
    return [each for each in find_sources(paths) if not each.path or is_log(each.path)]


def print_alerts(alerts: "list[Alert]", saved: bool) -> None:
    from rich.console import Console

    from offhabit.outputs.terminal import print_alert

    shown = alerts[-_ALERTS_SHOWN_BESIDE_A_FILE:] if saved else alerts
    if len(shown) < len(alerts):
        note(f"The last {len(shown)} of {len(alerts):,} alerts:")
    console = Console()
    with naming(STANDARD_OUTPUT):
        for alert in shown:
            print_alert(console, alert)


def scan(
    settings: FileSettings,
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="PATH...", help="Files and folders, in any order; - is standard input."),
    ] = None,
    alerts: Annotated[Path | None, _path("Write the alerts as JSON Lines; - is standard output.")] = None,
    schema: Annotated[Schema, typer.Option(help="Of the alerts written.", case_sensitive=False)] = "offhabit",
    scores: Annotated[Path | None, _path("Write every user's score in every window as CSV.")] = None,
    report: Annotated[Path | None, _path("Write a page that works offline.")] = None,
    state: Annotated[Path | None, _path("Carry on from the scan stored here, and store this one.", "DIR")] = None,
    close: Annotated[bool, typer.Option("--close", help="With --state: close the last windows too.")] = False,
    follow: Annotated[
        bool, typer.Option("--follow", help="Keep reading as the files grow and rotate, and alert as a worker does.")
    ] = False,
    webhook: WebhookOption = None,
    chat: ChatOption = None,
    resend: ResendOption = False,
) -> None:
    """Run the pipeline over log files, with no broker."""
    if not paths and not (state and close):
        raise UsageError("name the files or folders to scan")
    if follow:
        if scores or report or close:
            raise UsageError("--scores, --report and --close need a scan that ends: leave out --follow")
        if (chat or resend) and not webhook:
            raise UsageError("--chat and --resend need --webhook, or OFFHABIT_WEBHOOK")
        from offhabit.cli.following import follow_files

        is_log = _log_test(paths or [], [alerts] if alerts else [], state, settings.directory)
        follow_files(settings, paths or [], state, is_log, alerts, schema, webhook, chat, resend)
        return
    # The variable may be set for other commands.
    if chat or resend or webhook not in (None, os.environ.get("OFFHABIT_WEBHOOK")):
        raise UsageError("--webhook, --chat and --resend need --follow")

    from offhabit.runner.results import Results
    from offhabit.runner.scan import scanning
    from offhabit.runner.store import STATE_FILE

    if state and not paths and not (state / STATE_FILE).exists():
        raise UsageError(f"there is no scan's state in {state}, and so nothing to close")

    outputs = [path for path in (alerts, scores, report) if path]
    sources = _sources(paths or [], outputs, state, settings.directory)
    # The outputs are finished before the state, so that a failure between the two repeats alerts and loses none.
    with scanning(settings, state) as run, delivered_before_storing() if state else nullcontext():
        run.pipeline.spare_strays = state is not None
        with Results(run, settings, alerts, scores, report, schema) as results:
            try:
                results.collect(run.run(sources, close or state is None, progress))
            except OffhabitError:
                # The totals show why nothing could be read.
                for line in run.totals.lines():
                    note(line)
                raise
        if not any(map(is_standard_output, outputs)):
            print_alerts(results.alerts, saved=bool(alerts or report))
        for line in results.lines():
            note(line)
