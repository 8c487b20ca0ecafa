"""Erasing one person from a scan's folder, and what to tell whoever asked."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import polars as pl

from offhabit import codec
from offhabit.console import erasing
from offhabit.console.decisions import erasure, new_id
from offhabit.console.store import Store
from offhabit.errors import OffhabitError
from offhabit.hashing import shard_of
from offhabit.messages import Forget
from offhabit.people.names import Names, split_domain
from offhabit.people.snapshot import Snapshot
from offhabit.runner.follow.outbox import Kept
from offhabit.runner.keeper import CONSOLE_FOLDER, Keeper
from offhabit.runner.pipeline import Pipeline
from offhabit.runner.store import FOLLOW_PART, locked, require_state, write_state
from offhabit.settings import Settings
from offhabit.stages.combiner import CombinerStage
from offhabit.stages.state import StageId, load
from offhabit.stages.window import WindowStage
from offhabit.text import counted, printable

ALWAYS_REMAINS = (
    "What the shared models learned from them: it bears no name, and fades as they learn on.",
    "Their name where other people's events, alerts and notes mention it, until those expire.",
    "A hash of their name, by which old records of them are kept out, and the audit log's lines without the name.",
    "The logs, the directory, backups and the outputs that you wrote, until you delete them.",
)
IF_THEY_RETURN = "New events under that name start a new account, unless input.ignore_users lists it."


def unknown(user: str) -> OffhabitError:
    return OffhabitError(f"unknown user {printable(user)}: nothing is kept under that name")


def whom(settings: Settings, spelling: str, stored: Callable[[StageId], dict[str, bytes] | None]) -> tuple[str, bool]:
    """The canonical name, by the directory in the state, and whether that state holds anything of them."""

    def window(user: str) -> WindowStage:
        stage = WindowStage(settings, shard := int(shard_of(pl.Series([user]), settings.shards)[0]))
        if parts := stored(StageId("window", shard)):
            load(stage, parts, settings)
        return stage

    stage = window(spelling)
    listed = stage.profiles.listed()
    domains = sorted({split_domain(person.email or "")[1] for person in listed} & {split_domain(spelling)[1]})
    user = Names(settings.input, [Snapshot(0, listed, domains)]).canonical(spelling)
    if user != spelling and user in [person.user for person in listed]:
        stage = window(user)
    else:
        user = spelling

    def without(name: str) -> dict[str, bytes]:
        list(stage.handle(Forget(name)))
        return stage.snapshot() | {"progress": b""}  # which counts the requests

    combiner = CombinerStage(settings)
    if parts := stored(StageId("combiner")):
        load(combiner, parts, settings)
    return user, without("") != without(user) or bool(combiner.ledger.of_user(user) or combiner.history.of_user(user))


def forget_in_scan(state: Path, settings: Settings, user: str, by: str) -> list[str]:
    """Gives what was erased. Each step can be repeated, so a run that was cut short is finished by the next."""
    if not state.is_dir():
        require_state(state, settings)  # says that there is none, before the lock would make the folder
    with locked(state), closing(Store(state / CONSOLE_FOLDER, settings)) as store:
        stored = require_state(state, settings)
        pipeline, keeper = Pipeline(settings, stored), Keeper(state, settings, stored.runner)
        user, held = whom(settings, user, stored.stages.get)
        keeper.pass_on_pending(pipeline.combiner)
        alerts = len(pipeline.combiner.ledger.of_user(user))
        pipeline.forget(user)
        keeper.findings.forget(user)
        events = keeper.events.forget([user])
        notes = store.value("SELECT count(*) FROM decisions WHERE user = ? AND kind != 'look'", user)
        in_store = store.value(
            "SELECT 1 FROM cases WHERE user = ? UNION SELECT 1 FROM near_misses WHERE user = ?", user, user
        )
        if not (held or events or notes or in_store):
            raise unknown(user)
        stored.stages |= pipeline.stored().stages
        stored.runner |= keeper.parts()
        if FOLLOW_PART in stored.runner:
            kept = codec.decode(stored.runner[FOLLOW_PART], Kept)
            kept.outbox.forget({user, pipeline.combiner.masks.pseudonyms.of(user)})
            stored.runner[FOLLOW_PART] = codec.encode(kept)
        write_state(state, stored, settings)
        keeper.stored()
        erasing.erase(store, erasure([user], by, new_id()), [user])
        store.scrub()
    return [
        "their habits and scores",
        counted(alerts, "alert"),
        counted(events, "kept event"),
        counted(notes, "decision"),
    ]
