"""The command line. Each module of `commands` holds one command, as a function of the same name."""

import errno
import gc
import importlib
import os
import pkgutil
import signal
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from offhabit.atomic_file import STANDARD_OUTPUT, naming
from offhabit.cli import commands
from offhabit.cli.options import with_settings
from offhabit.cli.terminal import STOP_SIGNALS, note
from offhabit.errors import OffhabitError

INTERRUPTED = 130

_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
# The order of the help page, which is the order in which a new user meets them.
_FIRST = ("demo", "scan", "console", "explain", "parse", "worker", "doctor", "send", "alerts", "feedback")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("offhabit", version("offhabit"))
        raise typer.Exit


def _offhabit(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Tells a security team which few people acted against their own habits today, and why."""


def build_app(wanted: str | None = None) -> typer.Typer:
    """The application with every command, or with `wanted` alone if it names one."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    )
    app.callback()(_offhabit)
    found = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    found.sort(key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST))
    for name in [wanted] if wanted in found else found:
        module = importlib.import_module(f"{commands.__name__}.{name}")
        app.command(name)(with_settings(getattr(module, name)))
    return app


def _silence_output() -> None:
    """Python flushes once more as it exits, and would report the same failure with a traceback."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _flush_output() -> None:
    try:
        with naming(STANDARD_OUTPUT):
            sys.stdout.flush()
    except OSError as error:
        _silence_output()
        if error.errno != errno.EPIPE:  # which is no failure, and must not hide one
            raise


def _dispatch(arguments: list[str]) -> int:
    try:
        build_app(arguments[0] if arguments else None)(arguments, prog_name="offhabit")
    except SystemExit as stop:
        # typer answers a broken pipe with a silent failure; `offhabit parse logs | head` has not failed.
        if isinstance(stop.__context__, BrokenPipeError):
            return 0
        if isinstance(stop.code, str):
            raise OffhabitError(stop.code) from None
        return stop.code or 0
    finally:
        _flush_output()
    return 0


def run(arguments: Sequence[str]) -> int:
    """Carry out one command line, and give its exit code."""
    handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    try:
        return _exit_code(arguments)
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) != handler:
                signal.signal(number, handler)


def _exit_code(arguments: Sequence[str]) -> int:
    try:
        return _dispatch(list(arguments))
    except OffhabitError as error:
        note(f"offhabit: {error}")
        return error.exit_code
    except OSError as error:
        if error.errno == errno.EPIPE:
            return 0
        note(f"offhabit: {error.filename}: {error.strerror}" if error.filename else f"offhabit: {error}")
        return OffhabitError.exit_code
    except KeyboardInterrupt:
        return INTERRUPTED


def main() -> NoReturn:
    # Sums split over threads differ in their last bits, and a replay must give the same bytes.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    # The libraries bring so many lasting objects that looking through them for cycles took a fifth of the start.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if sys.stdout is None:
        # It was closed before we started. A pipe with no reader fails in the same way as one closed later.
        reader, writer = os.pipe()
        os.close(reader)
        sys.stdout = os.fdopen(writer, "w")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    code = _exit_code(sys.argv[1:])
    gc.freeze()
    sys.exit(code)
