"""The labelled data sets of the detection benchmarks, by name.

cert, schonlau
factory-SEED, enron-SEED, loans-SEED, moodle-SEED    real people's logs; seed 0 has nothing planted
larkwell-SEED, larkwell-SEED-clean                   an invented company, with and without its incidents
"""

import runpy
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from msgspec.structs import replace

from offhabit.evaluation.inputs import read_labels
from offhabit.formats.reader import LogReader
from offhabit.people.directory import load_directory
from offhabit.reading.sources import find_sources
from offhabit.schema.events import CATEGORIES, DAY, EVENT_SCHEMA, HOUR, MINUTE, joined, narrowed
from offhabit.settings import Settings
from offhabit.settings.loading import load_settings

PEOPLE = {"factory": "mail-factory", "enron": "mail-enron", "loans": "app-loans", "moodle": "web-moodle"}
DAY_OF_EVENT = pl.from_epoch("time", "us").dt.date()
SCHONLAU_CLEAN_DAYS = 50
_SCHONLAU_START = date(2024, 1, 1)
_BLOCK = 100


@dataclass
class DataSet:
    name: str
    folder: Path
    settings: Settings
    read: Callable[[], pl.DataFrame]
    labels: pl.DataFrame  # `user` and `day`; `kind` where days are planted
    ignored: pl.DataFrame | None = None
    first: date | None = None
    last: date | None = None
    first_active_day: int = 1  # of each user, that is judged

    @cached_property
    def events(self) -> pl.DataFrame:
        return self.read()


def load(name: str, data: Path, cache: Path) -> DataSet:
    """`proving/` lies beside `data`. Logs that have to be made are kept in `cache`."""
    family, *rest = name.split("-")
    if family in PEOPLE:
        return _people(name, data, cache / "people" / name)
    if family == "larkwell":
        return _larkwell(name, data, cache / "larkwell" / "-".join(rest))
    return {"cert": _cert, "schonlau": _schonlau}[name](data)


def traceless(cert: DataSet) -> pl.DataFrame:
    """The labelled days with no trace in the logs at hand: there is no web log, and mail lacks a tenth of the users."""
    mailers = cert.events.filter(category=CATEGORIES.index("email"))["user"].unique().to_list()
    sources, users = pl.read_csv(cert.folder / "labels.csv")["sources"], cert.labels["user"]
    traced = sources.str.contains("logon|device|file") | sources.str.contains("email") & users.is_in(mailers)
    return cert.labels.filter(~traced)


def _read(path, settings, last=date.max):
    reader = LogReader(settings, load_directory(settings.directory, settings.timezone))
    parts = (part.events for source in find_sources([path]) for part in reader.read(source))
    return joined(narrowed(part.filter(last >= DAY_OF_EVENT)) for part in parts)


def _make(folder, write):
    """The folder appears whole or not at all."""
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder.parent) as temporary:
            write(Path(temporary, "made"))
            Path(temporary, "made").rename(folder)


def _people(name, data, folder):
    family, seed = name.split("-")

    def write(out):
        import pandas as pd

        events = pd.read_csv(data / "people" / PEOPLE[family] / "events.csv.gz", dtype=str)
        if int(seed):
            runpy.run_path(data.parent / "proving" / "plant.py")["write"](events, out, int(seed))
            return
        out.mkdir()
        events.to_csv(out / "events.csv", index=False)
        (out / "labels.csv").write_text("user,day,kind\n")
        (out / "ignore.csv").write_text("user,day\n")

    _make(folder, write)
    settings = Settings()
    labels, ignored = (read_labels(folder / f"{each}.csv", settings) for each in ("labels", "ignore"))
    labels = labels.with_columns(pl.read_csv(folder / "labels.csv", infer_schema=False)["kind"])
    read = partial(_read, folder / "events.csv", settings)
    return DataSet(name, folder, settings, read, labels, ignored, first_active_day=8)


def _larkwell(name, data, folder):
    _, seed, *clean = name.split("-")
    script, flags = data.parent / "proving" / "larkwell.py", ["--no-incidents"] if clean else []
    _make(folder, lambda out: subprocess.run([sys.executable, script, out, seed, *flags], check=True, stdout=2))
    settings = load_settings(folder / "offhabit.toml", {}, {"directory": str(folder / "directory")}, warn=print)
    labels = read_labels(folder / "labels.csv", settings)
    return DataSet(name, folder, settings, partial(_read, folder / "logs", settings), labels)


def _cert(data):
    """Release r4.2, up to the last labelled day."""
    folder, first, last = data / "cert-r4.2", date(2010, 3, 1), date(2010, 11, 30)
    settings = replace(Settings(), directory=str(folder / "ldap"))
    labels = read_labels(folder / "labels.csv", Settings())
    return DataSet("cert", folder, settings, partial(_read, folder / "logs", settings, last), labels, None, first, last)


def _schonlau(data):
    folder = data / "schonlau-sea"
    masquerades = np.loadtxt(folder / "masquerade_summary.txt", int)
    users = sorted(int(path.name.removeprefix("User")) for path in folder.glob("User*"))
    first = _SCHONLAU_START + timedelta(SCHONLAU_CLEAN_DAYS)
    labels = [(f"user{users[column]}", first + timedelta(int(row))) for row, column in np.argwhere(masquerades)]
    last = first + timedelta(len(masquerades) - 1)
    table = pl.DataFrame(labels, ["user", "day"], orient="row")
    return DataSet("schonlau", folder, Settings(), partial(_commands, folder, users), table, None, first, last)


def _commands(folder, users):
    """Each block of 100 commands is a day, with a command a minute from 09:00."""
    frames = []
    for user in users:
        commands = (folder / f"User{user}").read_text().split()
        block, minute = np.divmod(np.arange(len(commands)), _BLOCK)
        times = ((_SCHONLAU_START - date(1970, 1, 1)).days + block) * DAY + 9 * HOUR + minute * MINUTE
        frame = pl.DataFrame({"time": times, "user": f"user{user}", "resource": commands, "source": f"User{user}"})
        frames.append(frame.with_row_index("position", 1))
    events = pl.concat(frames).with_columns(
        action=pl.lit("run"),
        category=CATEGORIES.index("process"),
        count=1,
        failed=False,
        claimed=False,
        spelling="user",
    )
    return events.select(
        (pl.col(name) if name in events else pl.lit(None)).cast(kind).alias(name) for name, kind in EVENT_SCHEMA.items()
    )
