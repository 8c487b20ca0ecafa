"""`offhabit explain`."""

from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from offhabit.cli.options import FileAndBrokerSettings
from offhabit.cli.terminal import progress
from offhabit.errors import OffhabitError
from offhabit.settings import Settings
from offhabit.text import printable

if TYPE_CHECKING:
    from offhabit.stages.combiner import CombinerStage
    from offhabit.stages.window import WindowStage


def _scanned(
    settings: Settings, shard: int, paths: list[Path], state: Path | None
) -> "tuple[WindowStage, CombinerStage]":
    from offhabit.reading.sources import find_sources
    from offhabit.runner.scan import Scan
    from offhabit.runner.store import require_state

    scan = Scan(settings, require_state(state, settings) if state else None, remember=state is not None)
    if paths:
        deque(scan.run(find_sources(paths), progress=progress), maxlen=0)
    return scan.pipeline.windows[shard], scan.pipeline.combiner


def _live(settings: Settings, shard: int) -> "tuple[WindowStage, CombinerStage]":
    from offhabit.stages.combiner import CombinerStage
    from offhabit.stages.state import load
    from offhabit.stages.window import WindowStage
    from offhabit_agents.broker.connection import connect, kafka_errors
    from offhabit_agents.broker.topics import Topics, existing_partitions
    from offhabit_agents.client.stored import stored_parts

    window, combiner = WindowStage(settings, shard), CombinerStage(settings)
    with kafka_errors(settings):
        admin = connect(settings)
        existing_partitions(admin, Topics(settings).alerts)
        if parts := stored_parts(admin, settings, "window", shard):
            load(window, parts, settings)
        if parts := stored_parts(admin, settings, "combiner"):
            load(combiner, parts, settings)
    return window, combiner


def explain(
    settings: FileAndBrokerSettings,
    user: Annotated[str, typer.Argument(metavar="USER", help="In any spelling that the logs or the directory use.")],
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="[PATH]...", help="Logs to scan for the answer.")
    ] = None,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A scan's state, which is left as it is.", show_default=False)
    ] = None,
) -> None:
    """Show one user's recent days against their habits.

    From logs, from a scan's --state, or with neither from the live deployment at --broker.
    """
    from zoneinfo import ZoneInfo

    import polars as pl
    from rich.console import Console

    from offhabit.hashing import shard_of
    from offhabit.outputs.explanation import print_explanation
    from offhabit.people.directory import directory_of
    from offhabit.people.names import Names

    snapshots = directory_of(settings)
    name = Names(settings.input, snapshots).canonical(user.encode(errors="replace").decode())
    shard = int(shard_of(pl.Series([name]), settings.shards)[0])
    window, combiner = _scanned(settings, shard, paths or [], state) if paths or state else _live(settings, shard)
    recent, alerts = window.profiles.recent(name), combiner.ledger.of_user(name)
    if recent is None and not alerts:
        raise OffhabitError(
            f"unknown user {printable(name)}: no closed window has their events, or their habits have expired"
        )
    past = combiner.history.of_user(name)
    print_explanation(Console(highlight=False), name, recent, past, alerts, ZoneInfo(settings.timezone))
