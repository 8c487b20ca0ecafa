"""What commands say beside their results: notes and progress, on standard error."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from offhabit.atomic_file import STANDARD_OUTPUT, naming
from offhabit.errors import OffhabitError
from offhabit.text import printable

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)


def note(text: str) -> None:
    """One line, whatever the text holds."""
    print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """A bar that is drawn on a terminal only, and vanishes. Call what it yields with each amount done."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    # Results are lifted above the bar only if they were bound for the terminal anyway.
    bar = Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
        redirect_stdout=sys.stdout.isatty(),
    )
    with bar:
        task = bar.add_task(printable(label), total=total)
        yield lambda amount: bar.advance(task, amount)


@contextmanager
def delivered_before_storing() -> Iterator[None]:
    """Around the outputs of a command that then stores its state, so that exit code 0 means both, or else neither.

    Afterwards the process no longer stops on a signal: a second run would find the work done, and report nothing.
    """
    try:
        yield
        with naming(STANDARD_OUTPUT):
            sys.stdout.flush()
    except (BrokenPipeError, SystemExit) as error:
        # rich answers a broken pipe by exiting.
        if isinstance(error, SystemExit) and not isinstance(error.__context__, BrokenPipeError):
            raise
        raise OffhabitError("an output was closed before its end, so the state was left as it was") from None
    if threading.current_thread() is threading.main_thread():
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
