"""Putting a console together, for `offhabit console` and `offhabit demo --console`."""

import os
import signal
import sys
import threading
import webbrowser
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import quote

from offhabit.cli.terminal import note
from offhabit.settings import Settings


def serve_console(
    settings: Settings, address: tuple[str, int] | None, state: Path | None, store: Path, *, browse: bool = False
) -> None:
    """Over a scan's `state`, or else over the live deployment with its `store`."""
    from offhabit.console.web.site import Site, listen, require_sign_in

    host = address[0] if address else "127.0.0.1"
    require_sign_in(host, settings.console)

    from offhabit.console.link import Link
    from offhabit.console.scan_link import ScanLink
    from offhabit.console.service import opened
    from offhabit.console.web.app import serve
    from offhabit.runner.keeper import CONSOLE_FOLDER

    with ExitStack() as stack:
        listener = stack.enter_context(listen(address))
        link: Link
        if state:
            link, store = ScanLink(state, settings), state / CONSOLE_FOLDER
        else:
            from offhabit_agents.client.live_link import LiveLink

            link = LiveLink(store, settings, note)
        console = stack.enter_context(opened(store, settings, link, note))
        site = Site.at(host, listener.getsockname()[1], settings.console)
        with_token = f"{site.url}/#sign-in?token={quote(site.token, safe='')}"
        # A token that was given is not repeated in a log.
        note(f"The console is at {with_token if site.token and not settings.console.token else site.url}")
        if browse and sys.stderr.isatty():
            threading.Thread(target=_browse, args=[with_token], daemon=True).start()
        # The server stops on a signal, and then raises it again.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        with suppress(KeyboardInterrupt):
            serve(console, site, listener, note)


def _browse(url: str) -> None:
    """Not in a text browser, which would take over the terminal and cannot run the pages."""
    if sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        webbrowser.open(url)
