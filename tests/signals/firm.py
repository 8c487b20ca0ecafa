"""An invented firm whose logs carry context, written as offhabit's own JSON and read as a scan reads it."""

import json
import random
from datetime import UTC, date, datetime, timedelta

from offhabit.formats.reader import LogReader
from offhabit.people.snapshot import Person, Snapshot
from offhabit.runner.pipeline import Pipeline
from offhabit.schema.alerts import Alert
from offhabit.schema.events import SECOND
from offhabit.settings import Settings
from offhabit.stages.combiner import WindowScores
from tests.behaviour.stories import Outcome

START = date(2026, 1, 5)  # a Monday
DOMAIN = "fernco.example"
DEPARTMENTS = {
    "fin": "Finance",
    "sal": "Sales",
    "eng": "Engineering",
    "mar": "Marketing",
    "ops": "Operations",
    "it": "IT",
}

LAPTOP = (
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/{}.0.0.0 Safari/537.36"
)
PHONE = "Mozilla/5.0 (iPhone; CPU iPhone OS 18_{} like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Mobile/15E148"
STRANGER = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"
PLACES = {
    "Berlin": ("DE", 52.5, 13.4),
    "Munich": ("DE", 48.1, 11.6),
    "Dublin": ("IE", 53.3, -6.3),
    "Virginia": ("US", 39.0, -77.5),
    "Tokyo": ("JP", 35.7, 139.7),
    "Recife": ("BR", -8.1, -34.9),
    "Perth": ("AU", -32.0, 115.9),
}


def via(address, asn, place="Berlin"):
    country, latitude, longitude = PLACES[place]
    return {"src_ip": address, "asn": str(asn), "country": country, "latitude": latitude, "longitude": longitude}


OFFICE = via("192.0.2.10", 64500)


def time_of(day, hour=0.0):
    return datetime.combine(START, datetime.min.time(), UTC) + timedelta(day, hours=hour)


class Firm:
    """Twenty people in each department, named like `fin07`."""

    def __init__(self, days, seed=0):
        self.days, self.chance, self.records = days, random.Random(seed), []
        self.people = {
            f"{short}{number:02}": Person(f"{short}{number:02}", name=f"{short} {number}", department=name)
            for short, name in DEPARTMENTS.items()
            for number in range(20)
        }

    def workdays(self, first=0, last=None):
        return [day for day in range(first, self.days if last is None else last + 1) if day % 7 < 5]

    def add(self, user, day, hour, activity, *contexts, **fields):
        category, _, action = activity.partition(".")
        record = {"time": time_of(day, hour).isoformat(), "user": user, "category": category, "action": action}
        for context in (*contexts, fields):
            record |= context
        self.records.append(record)

    def fail(self, user, day, hour, reason, *contexts):
        self.add(user, day, hour, "auth.login", *contexts, outcome="failure", failure_reason=reason)

    def laptop(self, user, day):
        """Browsers update in the fourth week."""
        return {"user_agent": LAPTOP.format(140 + (day > 24)), "session": f"{user}-{day}"}

    def home(self, user):
        return via(f"100.64.{list(self.people).index(user)}.7", 64501)

    def document(self, folder):
        return f"/shares/{folder}/{self.chance.randrange(60)}.docx"

    def workday(self, user, day, network=None, shift=0.0):
        chance = self.chance
        context = network or (OFFICE if chance.random() < 0.6 else self.home(user)), self.laptop(user, day)
        start = 8 + chance.random() + shift
        self.add(user, day, start, "auth.login", *context, interactive=True)
        for _ in range(chance.randint(4, 9)):
            document = self.document(self.people[user].department)
            action = chance.choice(["file.open", "file.open", "file.edit", "file.download"])
            self.add(user, day, start + 8 * chance.random(), action, *context, resource=document)

    def refresh(self, user, day, **fields):
        """A phone, among its carrier's addresses and cities."""
        chance = self.chance
        network = via(
            f"100.{chance.randint(80, 83)}.{chance.randrange(250)}.9", 64502, chance.choice(["Berlin", "Munich"])
        )
        agent = PHONE.format(day // 20)
        self.add(
            user, day, 24 * chance.random(), "auth.refresh", network, user_agent=agent, interactive=False, **fields
        )

    def directory(self):
        return [Snapshot(-(2**62), list(self.people.values()), [DOMAIN])]

    def events(self, settings, directory):
        lines = [json.dumps(record).encode() for record in self.records]
        now = int(time_of(self.days + 1).timestamp()) * SECOND
        parsed = LogReader(settings, directory).parse(lines, range(len(lines)), [0] * len(lines), "firm", now=now)
        assert not parsed.rejects, parsed.rejects[0]
        return parsed.events

    def play(self, directory=None, **changes):
        settings, outcome = Settings(**changes), Outcome("UTC")
        directory = self.directory() if directory is None else directory
        pipeline = Pipeline(settings)
        pipeline.add_directory(directory)
        for output in pipeline.run([self.events(settings, directory)]):
            if isinstance(output, Alert):
                outcome.alerts[output.user, (output.window_start.date() - START).days] = output
            elif isinstance(output, WindowScores):
                outcome.windows[round((output.start / SECOND - time_of(0).timestamp()) / 86_400)] = output
        outcome.census[self.days] = pipeline.windows[0].profiles.census()
        return outcome
