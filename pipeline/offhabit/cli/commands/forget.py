"""`offhabit forget`."""

import getpass
import sys
from pathlib import Path
from typing import Annotated

import typer

from offhabit.cli.options import BrokerSettings
from offhabit.errors import OffhabitError, UsageError
from offhabit.text import printable


def _operator() -> str:
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):  # a container's user may have no name
        return "command line"


def forget(
    settings: BrokerSettings,
    user: Annotated[str, typer.Argument(metavar="USER", help="In any spelling that the logs or the directory use.")],
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A scan's state. Without it, the live deployment at --broker.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first, even on a terminal.")] = False,
) -> None:
    """Erase one person from the pipeline's state and the console's store, and say what remains."""
    from offhabit.console import forgetting
    from offhabit.people.directory import directory_of
    from offhabit.people.names import Names
    from offhabit.people.pseudonyms import PSEUDONYM

    snapshots = directory_of(settings)
    name = Names(settings.input, snapshots).canonical(user.encode(errors="replace").decode())
    if not name or PSEUDONYM.fullmatch(name):
        raise UsageError("name the person to erase as the logs do; a pseudonym must be revealed first")
    question = f"Erase {printable(name)} from {printable(str(state or settings.prefix))}? It cannot be undone."
    if not yes and sys.stdin and sys.stdin.isatty() and not typer.confirm(question, err=True):
        raise OffhabitError("nothing was erased")
    if state:
        done = f"Erased {name}: {', '.join(forgetting.forget_in_scan(state, settings, name, _operator()))}."
        remains: list[str] = []
    else:
        from offhabit_agents.broker.connection import kafka_errors
        from offhabit_agents.client.forgetting import forget_live

        with kafka_errors(settings):
            done, remains = forget_live(settings, name, _operator())
    lines = [done, "What remains:", *(f"  {each}" for each in (*remains, *forgetting.ALWAYS_REMAINS))]
    for line in (*lines, forgetting.IF_THEY_RETURN):
        print(printable(line))
