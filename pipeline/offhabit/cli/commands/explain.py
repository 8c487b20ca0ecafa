"""`offhabit explain`."""

from collections import deque
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace

from offhabit.cli.options import FileAndBrokerSettings
from offhabit.cli.terminal import progress
from offhabit.errors import OffhabitError
from offhabit.settings import Settings
from offhabit.text import printable

if TYPE_CHECKING:
    from offhabit.stages.combiner import CombinerStage
    from offhabit.stages.window import WindowStage

    Stages = tuple[Callable[[int], WindowStage], CombinerStage]


def _scanned(settings: Settings, paths: list[Path], state: Path | None) -> "Stages":
    from offhabit.reading.sources import find_sources
    from offhabit.runner.pending import waiting
    from offhabit.runner.scan import Scan
    from offhabit.runner.store import require_state

    scan = Scan(settings, require_state(state, settings) if state else None, remember=state is not None)
    for messages in waiting(state).values() if state else ():
        for message in messages:
            list(scan.pipeline.combiner.handle(message))
    if paths:
        deque(scan.run(find_sources(paths), progress=progress), maxlen=0)
    return scan.pipeline.windows.__getitem__, scan.pipeline.combiner


def _live(settings: Settings) -> "Stages":
    from offhabit.stages.combiner import CombinerStage
    from offhabit.stages.state import load
    from offhabit.stages.window import WindowStage
    from offhabit_agents.broker.connection import connect, kafka_errors
    from offhabit_agents.broker.topics import Topics, existing_partitions
    from offhabit_agents.client.stored import stored_parts

    @lru_cache(1)
    def window(shard: int) -> WindowStage:
        stage = WindowStage(settings, shard)
        with kafka_errors(settings):
            if parts := stored_parts(admin, settings, "window", shard):
                load(stage, parts, settings)
        return stage

    combiner = CombinerStage(settings)
    with kafka_errors(settings):
        admin = connect(settings)
        existing_partitions(admin, Topics(settings).alerts)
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
    from offhabit.outputs.habits import masked_recent
    from offhabit.people.directory import directory_of
    from offhabit.people.names import Names
    from offhabit.people.pseudonyms import PSEUDONYM

    snapshots = directory_of(settings)
    name = Names(settings.input, snapshots).canonical(user.encode(errors="replace").decode())
    windows, combiner = _scanned(settings, paths or [], state) if paths or state else _live(settings)
    pseudonyms = combiner.masks.pseudonyms
    if pseudonyms and PSEUDONYM.fullmatch(name):
        known = (each.user for shard in range(settings.shards) for each in windows(shard).profiles.listing())
        name = next((each for each in known if pseudonyms.of(each) == name), name)
    window = windows(int(shard_of(pl.Series([name]), settings.shards)[0]))
    recent, alerts = window.profiles.recent(name), combiner.ledger.of_user(name)
    if recent is None and not alerts:
        raise OffhabitError(
            f"unknown user {printable(name)}: no closed window has their events, or their habits have expired"
        )
    past, console = combiner.history.of_user(name), Console(highlight=False)
    alerts = [replace(entry, id=pseudonyms.id(entry.id), case=pseudonyms.id(entry.case)) for entry in alerts]
    if pseudonyms and recent:
        recent = masked_recent(recent, name, pseudonyms)
    print_explanation(console, pseudonyms.of(name), recent, past, alerts, ZoneInfo(settings.timezone))
