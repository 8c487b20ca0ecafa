"""`offhabit console`."""

from pathlib import Path
from typing import Annotated

import typer

from offhabit.cli.options import BrokerSettings, http_address
from offhabit.cli.serving import serve_console
from offhabit.errors import UsageError


def console(
    settings: BrokerSettings,
    state: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A scan's state. Without it, the live deployment at --broker.", show_default=False
        ),
    ] = None,
    store: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A live console's own folder. Default: offhabit-console.", show_default=False),
    ] = None,
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Where to listen. Default: 127.0.0.1:9465, or a free port."),
    ] = None,
) -> None:
    """Serve the web console, where a team works its cases, until stopped."""
    if state and store:
        raise UsageError("over a scan's --state the console's store is in that folder: leave out --store")
    serve_console(settings, None if http is None else http_address(http), state, store or Path("offhabit-console"))
