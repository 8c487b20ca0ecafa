"""Whether a worker could take up the state in its folder and in Kafka."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from offhabit.errors import OffhabitError
from offhabit.runner.store import read_state
from offhabit.settings import Settings
from offhabit.stages.state import load
from offhabit_agents.broker.connection import offsets
from offhabit_agents.client.stored import stored_parts
from offhabit_agents.doctor.cluster import Cluster
from offhabit_agents.doctor.finding import Finding, counted, fault, ok, warning
from offhabit_agents.workers.routes import build_stage

_LITTLE_ROOM = 1 << 30


def check_folder(settings: Settings, folder: Path) -> Iterator[Finding]:
    folder = folder.absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        why = "may not be written to" if nearest.is_dir() else "is a file"
        yield fault(f"cannot keep state in {folder}: {nearest} {why}", "give --state a folder that this user owns")
        return
    use = "will be created" if nearest != folder else "is in use by a worker" if _is_held(folder) else "is free"
    yield ok(f"{folder} {use}")
    if (free := shutil.disk_usage(nearest).free) < _LITTLE_ROOM:
        yield warning(f"its disk has only {free >> 20} MiB left", "make room, or move --state: Kafka will refill it")
    if read_state(folder, settings):
        yield ok("it holds a scan's state, from which a new deployment would start")


def _is_held(folder: Path) -> bool:
    try:
        with (folder / "tables" / "lock").open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        pass
    return False


def check_stored_state(cluster: Cluster) -> Iterator[Finding]:
    """Loads every stage's last checkpoint, as a worker would."""
    names, sizes, faults = cluster.names, [], {}
    for stage in names.stateful_stages:
        changelog, committed = names.changelog(stage), cluster.committed(stage)
        for (_, shard), end in offsets(cluster.admin, cluster.partitions(changelog)).items():
            try:
                parts = stored_parts(cluster.admin, cluster.settings, stage, shard) if end else None
                if parts:
                    load(build_stage(cluster.settings, stage, shard), parts, cluster.settings)
                    sizes.append(sum(map(len, parts.values())))
                elif committed.get((names.input(stage), shard)):
                    faults[changelog] = fault(
                        f"{stage} has read its input, but {changelog} holds no whole checkpoint of shard {shard}",
                        "start the worker whose folder has a copy, or restore that topic; "
                        "otherwise the stage learns again from what its input still has",
                    )
            except OffhabitError as error:
                faults[str(error)] = fault(str(error))
    yield from faults.values()
    if not faults:
        size = f"{sum(sizes) / (1 << 20):,.1f} MiB"
        yield ok(f"{counted(len(sizes), 'checkpoint')} loaded, {size} in all" if sizes else "there is none yet")
