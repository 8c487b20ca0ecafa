"""Things that go wrong at the invented company. Each only adds events: nothing marks them as planted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from offhabit.demo.company import Company, merge
from offhabit.demo.staff import ROUTINE
from offhabit.demo.workday import machine

_BROWSER = "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0"


@dataclass(frozen=True)
class Incident:
    user: str
    days: Sequence[int]
    story: str
    events: pl.DataFrame


def plant(company: Company, incidents: Sequence[Incident]) -> pl.DataFrame:
    """The company's ordinary events with the incidents' among them."""
    return merge([company.events(), *(incident.events for incident in incidents)])


def with_clients(events: pl.DataFrame, timezone: str) -> pl.DataFrame:
    """Sign-ins get a browser, and a session that lasts the day."""
    day = pl.from_epoch("time", "us").dt.convert_time_zone(timezone).dt.date()
    signing_in = (pl.col("action") == "login") & ~pl.col("failed")
    return events.with_columns(
        pl.col("user_agent").fill_null(pl.when(signing_in).then(pl.lit(_BROWSER))),
        pl.col("session").fill_null(pl.when(signing_in).then(pl.format("{}-{}", "user", day))),
    )


def night_copy(company: Company, user: str, day: int) -> Incident:
    acts = [
        company.act(user, day, "auth.login", hours=(22, 22.1)),
        company.act(user, day, "media.copy", 41, (22.1, 23.5)),
        company.act(user, day, "auth.logout", hours=(23.5, 23.6)),
    ]
    return Incident(user, [day], "comes back at night and copies files to a thumb drive", merge(acts))


def stolen_password(company: Company, user: str, day: int) -> Incident:
    intruder = {"src_ip": "203.0.113.77", "country": "BR", "host": "vpn-1"}
    acts = [
        company.act(user, day, "auth.login", hours=(10.6, 10.7)),
        company.act(user, day, "auth.login", 23, (11, 11.1), failed=True, **intruder),
        company.act(user, day, "auth.login", 1, (11.1, 11.11), **intruder),
        company.act(user, day, "cloud.download", 12, (11.2, 12), **intruder),
    ]
    return Incident(user, [day], "has their password guessed from abroad", merge(acts))


def stolen_session(company: Company, user: str, day: int) -> Incident:
    """The logs must have sessions: see `with_clients`."""
    intruder: dict[str, Any] = {"src_ip": "198.18.40.9", "asn": "64510", "network": "Cheap Hosting", "host": None}
    intruder |= {"user_agent": "python-requests/2.32.3", "session": f"{user}-{company.date_of(day)}"}
    acts = [
        company.act(user, day, "auth.login", hours=(9.4, 9.5)),
        company.act(user, day, "cloud.download", 3, (12, 12.3), **intruder),
    ]
    return Incident(user, [day], "has a session cookie stolen, and used from a hosting network", merge(acts))


def forwarding_rule(company: Company, user: str, day: int) -> Incident:
    rule = company.act(
        user,
        day,
        "email.new rule",
        hours=(14, 15),
        resource=None,
        bytes=None,
        attachments=None,
        meaning="mail_forwarded",
        destination="archive@mailbox.example",
    )
    return Incident(user, [day], "has all mail forwarded to an outside address", rule)


def mail_home(company: Company, user: str, day: int) -> Incident:
    mails = company.act(
        user, day, "email.send", 9, (15, 17), resource=f"{user}@freemail.example", attachments=6, bytes=18_000_000
    )
    return Incident(user, [day], "mails documents to a private address", mails)


def borrowed_machine(company: Company, user: str, day: int) -> Incident:
    manager = company.staff.directory["manager"][company.row_of(user)]
    theirs = machine(np.array([company.row_of(manager)]))[0]
    reviews = [f"/people/reviews/{number}.pdf" for number in range(14)]
    acts = [
        company.act(user, day, "auth.login", hours=(19.5, 19.6), host=theirs),
        company.act(user, day, "file.read", len(reviews), (19.6, 20.3), host=theirs, resource=reviews),
    ]
    return Incident(user, [day], "reads staff reviews on the manager's machine after hours", merge(acts))


def slow_leak(company: Company, user: str, days: Sequence[int]) -> Incident:
    usual = company.volume * company.staff.rates[company.row_of(user), ROUTINE.index(("cloud", "download"))]
    acts = [company.act(user, day, "cloud.download", max(3, round(2 * usual))) for day in days]
    return Incident(user, days, "downloads three times the usual, day after day", merge(acts))


def return_of_a_leaver(company: Company, user: str, day: int) -> Incident:
    acts = [
        company.act(user, day, "auth.login", hours=(13, 13.1)),
        company.act(user, day, "cloud.download", 8, (13.1, 14)),
    ]
    return Incident(user, [day], "left the company, yet signs in and downloads", merge(acts))
