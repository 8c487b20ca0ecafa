"""The demo's company and what happens there."""

from datetime import date, timedelta
from pathlib import Path

import polars as pl

from offhabit.demo import incidents
from offhabit.demo.company import Company
from offhabit.demo.files import write_directory, write_logs
from offhabit.demo.incidents import Incident
from offhabit.errors import UsageError

LAST_DAY = date(2026, 3, 13)
LOGS, DIRECTORY, LABELS = "logs", "directory", "labels.csv"

_SHORTEST = timedelta(49)


def stage(last_day: date, timezone: str) -> tuple[Company, list[Incident]]:
    """Seven to eleven weeks that end on `last_day`, with incidents in the last three."""
    # Starting on an 18th gives the leaver habits first, and then over a month's absence from the monthly directory.
    start = last_day - _SHORTEST
    while start.day != 18:
        start -= timedelta(1)
    company = Company(
        people=180,
        days=(last_day - start).days + 1,
        start=start,
        timezone=timezone,
        volume=0.7,
        cast=(
            "mirel.osk",
            "tovan.reske",
            "anwe.dorsal",
            "kestrel.ibo",
            "juno.varga",
            "pell.ondry",
            "sefa.lund",
            "orin.tal",
        ),
        leavers={"pell.ondry": 11},
    )
    days = company.workdays()
    return company, [
        incidents.night_copy(company, "mirel.osk", days[-13]),
        incidents.slow_leak(company, "tovan.reske", days[-11:-1]),
        incidents.mail_home(company, "anwe.dorsal", days[-8]),
        incidents.borrowed_machine(company, "kestrel.ibo", days[-6]),
        incidents.stolen_session(company, "sefa.lund", days[-5]),
        incidents.forwarding_rule(company, "orin.tal", days[-4]),
        incidents.stolen_password(company, "juno.varga", days[-3]),
        incidents.return_of_a_leaver(company, "pell.ondry", days[-1]),
    ]


def write(company: Company, planted: list[Incident], folder: Path) -> None:
    """The logs, the directory, and labels for `evaluate`."""
    for name in (LOGS, DIRECTORY, LABELS):
        if (folder / name).exists():
            raise UsageError(f"{folder / name} exists already: remove it, or name another folder")
    write_logs(incidents.with_clients(incidents.plant(company, planted), company.timezone), folder / LOGS)
    write_directory(company, folder / DIRECTORY)
    labels = [(incident.user, company.date_of(day)) for incident in planted for day in incident.days]
    pl.DataFrame(labels, ["user", "day"], orient="row").write_csv(folder / LABELS)
