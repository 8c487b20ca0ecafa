"""Writes the logs, the directory and the labels."""

import csv
import json
from collections import defaultdict
from pathlib import Path

from .clock import DAYS, START, ZONE, date_of, stamp
from .staff import ACQUIRED_DOMAIN, DOMAIN
from .windows import RECORD_ID
from .world import World

SUFFIXES = {"windows": "xml", "linux": "log", "cloudtrail": "json"}
COLUMNS = (
    "user",
    "email",
    "aliases",
    "name",
    "department",
    "team",
    "role",
    "manager",
    "timezone",
    "joined",
    "left",
    "kind",
)


def write(world: World, out: Path) -> None:
    logs(world, out / "logs")
    directory(world, out / "directory")
    benign = [
        {"name": name, "user": user, "days": [str(date_of(day)) for day in sorted(days)]}
        for (name, user), days in sorted(world.benign.items())
    ]
    save(out / "incidents.json", json.dumps(sorted(world.incidents, key=lambda each: each["days"]), indent=1))
    save(out / "benign.json", json.dumps(benign, indent=1))
    save(
        out / "offhabit.toml",
        f'timezone = "{ZONE.key}"\n\n[input]\nhome_domains = {json.dumps([DOMAIN, ACQUIRED_DOMAIN])}',
    )


def save(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text + "\n", encoding="utf-8")


def logs(world: World, folder: Path) -> None:
    files: dict[tuple[str, str], list[str]] = defaultdict(list)
    encode = json.JSONEncoder(separators=(",", ":")).encode
    for moment, source, _, body in sorted(world.records, key=lambda record: record.moment):
        # A record's number follows from its time, so that an incident renumbers no other record.
        text = body.replace(RECORD_ID, str(int(moment * 10**6) % 10**14)) if isinstance(body, str) else encode(body)
        files[source, stamp(moment)[:10]].append(text)
    for (source, date), lines in files.items():
        text = '{"Records":[' + ",".join(lines) + "]}" if source == "cloudtrail" else "\n".join(lines)
        save(folder / source / f"{date}.{SUFFIXES.get(source, 'ndjson')}", text)


def directory(world: World, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for month in sorted({date_of(day).replace(day=1) for day in range(DAYS)}):
        first = (month - START).days
        last = max(day for day in range(DAYS) if date_of(day).month == month.month)
        with (folder / f"{month:%Y-%m}.csv").open("w", newline="", encoding="utf-8") as file:
            table = csv.writer(file)
            table.writerow(COLUMNS)
            for person in (*world.people, *world.services.values()):
                if person.joined > last or (person.left is not None and person.left < first):
                    continue
                left = date_of(person.left) if person.left is not None and person.left <= last else ""
                table.writerow(
                    (
                        person.user,
                        person.email,
                        person.login,
                        person.name,
                        *person.post(last),
                        person.manager,
                        person.office.zone.key,
                        date_of(person.joined),
                        left,
                        person.kind,
                    )
                )
