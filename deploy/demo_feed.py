"""Feeds Kafka with the demo's invented company: its past, quickly, and then its present, as it happens."""

import argparse
import os
import random
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, timedelta
from itertools import count
from zoneinfo import ZoneInfo

import polars as pl
from confluent_kafka.admin import AdminClient

from offhabit.cli.terminal import note
from offhabit.demo import script
from offhabit.demo.company import Company, merge
from offhabit.demo.incidents import Incident
from offhabit.errors import OffhabitError
from offhabit.formats.output import to_json_lines
from offhabit.messages import Directory
from offhabit.schema.events import SECOND
from offhabit.settings import Settings
from offhabit.settings.loading import load_settings
from offhabit_agents.broker.connection import connect, kafka_errors, offsets
from offhabit_agents.broker.reading import open_reader, poll
from offhabit_agents.broker.topics import Topics, ensure_topics
from offhabit_agents.broker.transport import post
from offhabit_agents.broker.writer import Writer

PACED_DAYS = 21  # those with the incidents
ROBOTS = ("build-robot", "backup-robot", "deploy-robot")
# A record's key is this and its time, which tells a restarted feed where to go on.
KEY = b"demo:"


def now() -> int:
    return time.time_ns() // 1000


def sent_until(admin: AdminClient, settings: Settings) -> int | None:
    """The time of the feed's last record; 0 if the topic is empty, and None if that record is somebody else's."""
    partition = Topics(settings).raw, 0
    ends = offsets(admin, [partition])
    if ends == offsets(admin, [partition], first=True):
        return now() if ends[partition] else 0
    with closing(open_reader(settings, {partition: ends[partition] - 1})) as consumer:
        key = next((record.key() for record in poll(consumer, admin, ends) if record), None) or b""
    return int(key.removeprefix(KEY)) if key.startswith(KEY) else None


def servers_chatter(moment: int) -> Iterator[bytes]:
    """A second of what goes on while the staff sleep: robots, lines about nobody, and now and then a torn one."""
    stamp = datetime.fromtimestamp(moment // SECOND).astimezone().isoformat()
    for robot in random.choices(ROBOTS, k=random.randint(0, 3)):
        yield f"{stamp} ci-1 sshd[811]: Accepted publickey for {robot} from 192.0.2.10 port 50022 ssh2".encode()
    if random.random() < 0.5:
        yield f"{stamp} ci-1 systemd[1]: Finished Rotate log files.".encode()
    if moment // SECOND % 15 == 0:
        yield f'{{"time": "{stamp}", "us'.encode()


class Feed:
    def __init__(self, settings: Settings, company: Company, planted: list[Incident], sent: int) -> None:
        self._company = company
        self._planted = merge(incident.events for incident in planted)
        self._sent = sent
        self._topic = Topics(settings).raw
        self._writer = Writer(settings, compression="lz4")
        for snapshot in company.snapshots():
            post(self._writer, Topics(settings).rows, range(settings.shards), Directory(snapshot))
        self._writer.confirm()

    def run(self, day_seconds: float) -> None:
        for day in count():
            start, end = self._company.time_of(day), self._company.time_of(day + 1)
            if end <= self._sent:
                continue
            if end > now():
                note(f"Sending {self._company.date_of(day)} as it happens.")
            events = merge([self._company.day(day), self._planted.filter(pl.col("time").is_between(start, end - 1))])
            self._send(events, min(end, now()))
            if self._company.days - PACED_DAYS <= day < self._company.days:
                time.sleep(day_seconds)
            while self._sent < end:
                time.sleep(1)
                self._send(events, min(end, now()))
                for line in servers_chatter(self._sent):
                    self._write(line, self._sent)

    def _send(self, events: pl.DataFrame, until: int) -> None:
        due = events.filter(pl.col("time").is_between(self._sent, until, closed="left"))
        for line, moment in zip(to_json_lines(due).splitlines(), due["time"], strict=True):
            self._write(line, moment + 1)
        self._sent = until
        self._writer.confirm()

    def _write(self, line: bytes, until: int) -> None:
        self._writer.write(self._topic, line, KEY + str(until).encode(), partition=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="It takes its settings from OFFHABIT_* variables.")
    parser.add_argument("--day-seconds", type=float, default=10, help=f"for each of the last {PACED_DAYS} days")
    day_seconds = parser.parse_args().day_seconds
    settings = load_settings(None, os.environ)
    topics = Topics(settings)
    with kafka_errors(settings):
        admin = connect(settings)
        ensure_topics(admin, settings, [topics.raw, topics.rows])
        if (sent := sent_until(admin, settings)) is None:
            note(f"{topics.raw} holds other logs, so the feed adds no invented people to them.")
            return
        yesterday = datetime.now(ZoneInfo(settings.timezone)).date() - timedelta(1)
        company, planted = script.stage(yesterday, settings.timezone)
        note("Going on from the last record." if sent else f"Sending {company.days} days of {company.people} people.")
        Feed(settings, company, planted, sent).run(day_seconds)


if __name__ == "__main__":
    try:
        main()
    except OffhabitError as error:
        sys.exit(f"demo feed: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
