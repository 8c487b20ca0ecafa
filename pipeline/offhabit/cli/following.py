"""`offhabit scan --follow`: its outputs, its signals and its loop."""

import os
import shlex
import signal
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from rich.console import Console

from offhabit.atomic_file import STANDARD_OUTPUT, is_standard_output, naming
from offhabit.cli.terminal import STOP_SIGNALS, note, progress
from offhabit.errors import UsageError
from offhabit.outputs.export import encode
from offhabit.outputs.terminal import print_alert
from offhabit.outputs.webhook import Webhook
from offhabit.runner.follow.follower import Follower
from offhabit.runner.follow.outbox import Notice, Poster
from offhabit.runner.store import locked
from offhabit.schema.alerts import Alert, Schema
from offhabit.settings import Settings
from offhabit.settings.webhook import Chat

_NAP_SECONDS = 0.1


def _append(path: Path, lines: list[bytes], again: bool) -> None:
    """Opened each time, so that the file may be rotated. After a kill it may have these lines, or part of one."""
    text = b"".join(lines)
    with naming(path), path.open("ab") as file:
        if again and path.is_file():
            with path.open("rb") as written:
                written.seek(max(0, file.tell() - len(text)))
                last = written.read()
            starts = (at for at in range(len(last)) if at == 0 or last[at - 1] == ord("\n"))
            text = text[next((len(last) - at for at in starts if text.startswith(last[at:])), 0) :]
        file.write(text)
        file.flush()
        if path.is_file():
            os.fsync(file.fileno())


def _shower(alerts: Path | None, schema: Schema) -> Callable[[list[Notice], bool], None]:
    console = Console()

    def show(notices: list[Notice], again: bool) -> None:
        lines = [encode(notice, schema) + b"\n" for notice in notices if isinstance(notice, Alert)]
        with naming(STANDARD_OUTPUT):
            if alerts and is_standard_output(alerts):
                sys.stdout.buffer.write(b"".join(lines))
                sys.stdout.buffer.flush()
                for notice in notices:
                    if not isinstance(notice, Alert):
                        print_alert(Console(stderr=True), notice)
                return
            if alerts:
                _append(alerts, lines, again)
            for notice in notices:
                print_alert(console, notice)
            sys.stdout.flush()

    return show


def follow_files(
    settings: Settings,
    paths: list[Path],
    state: Path | None,
    is_log: Callable[[Path], bool],
    alerts: Path | None,
    schema: Schema,
    url: str | None,
    chat: Chat | None,
    resend: bool,
) -> None:
    """Until a signal. The first lets the round end and stores it; a second ends the process at once."""
    for path in paths:
        if not (path.is_dir() or path.is_file()):
            raise UsageError(f"--follow takes files and folders that exist, and {path} is not one")
    answer = f"--state {shlex.quote(str(state.absolute()))}" if state else ""
    webhook = Webhook(url, schema, note, chat=chat, settings=settings.webhook, feedback_options=answer) if url else None
    stopping = False

    def stop(number: int, _: object) -> None:
        nonlocal stopping
        stopping = True
        signal.signal(number, signal.SIG_DFL)

    with ExitStack() as stack:
        if state:
            stack.enter_context(locked(state))
        else:
            note("With no --state, what is learned ends with this process.")
        if alerts and not is_standard_output(alerts):
            _append(alerts, [], again=False)  # fails now, not at the first alert
        for number in STOP_SIGNALS:
            stack.callback(signal.signal, number, signal.signal(number, stop))
        poster, show = Poster(webhook, note) if webhook else None, _shower(alerts, schema)
        follower = Follower(settings, paths, state, is_log=is_log, show=show, note=note, poster=poster, resend=resend)
        due = time.monotonic() + follower.round(progress)
        while not stopping:
            time.sleep(_NAP_SECONDS)
            if time.monotonic() >= due:
                due = time.monotonic() + follower.round()
        follower.finish()
