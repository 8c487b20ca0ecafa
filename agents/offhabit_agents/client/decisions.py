"""What commands read of the console's decisions and the analysts' verdicts."""

from collections.abc import Callable, Iterator

import msgspec
from confluent_kafka import Message
from confluent_kafka.admin import AdminClient

from offhabit.console.decisions import Decision, name_hash
from offhabit.errors import OffhabitError
from offhabit.people.directory import directory_of
from offhabit.people.masking import masked_alert
from offhabit.people.pseudonyms import PSEUDONYM, Pseudonyms
from offhabit.schema.alerts import Alert, Provisional, read_feedback
from offhabit.settings import Settings
from offhabit_agents.broker.reading import read_partition
from offhabit_agents.broker.topics import Topics, partitions_of

Screen = Callable[[Alert | Provisional, int], Alert | Provisional | None]


def _records(admin: AdminClient, settings: Settings, topic: str) -> Iterator[Message]:
    for _, number in partitions_of(admin, [topic]):
        yield from read_partition(admin, settings, topic, number)


def stored_decisions(admin: AdminClient, settings: Settings) -> list[Decision]:
    """The latest form of each. A record that is none is left for a console to report."""
    latest = {}
    for record in _records(admin, settings, Topics(settings).decisions):
        try:
            decision = msgspec.json.decode(record.value() or b"", type=Decision)
        except (msgspec.DecodeError, UnicodeError):
            continue
        latest[decision.id] = decision
    return list(latest.values())


def screen(admin: AdminClient, settings: Settings) -> Screen:
    """Drops what was produced about someone before their erasure, and masks what was produced before a key was set."""
    try:
        erasures = [each for each in stored_decisions(admin, settings) if each.kind == "forget"]
    except OffhabitError:  # an account that may read the alerts alone, as docs/security.md describes
        erasures = []
    until = {hashed: each.at for each in sorted(erasures, key=lambda each: each.at) for hashed in each.covers}
    pseudonyms = Pseudonyms(settings.pseudonyms.key)
    if pseudonyms:
        pseudonyms.learn(person for month in directory_of(settings) for person in month.people)

    def screened(alert: Alert | Provisional, produced: int) -> Alert | Provisional | None:
        if until and produced <= until.get(name_hash(alert.user), -1):
            return None
        return alert if PSEUDONYM.fullmatch(alert.user) else masked_alert(alert, pseudonyms)

    return screened


def given_verdicts(admin: AdminClient, settings: Settings) -> dict[str, bool | None]:
    """The latest on each alert. A record that is none has gone to the rejects."""
    verdicts = {}
    for record in _records(admin, settings, Topics(settings).feedback):
        try:
            feedback = read_feedback(record.value() or b"")
        except OffhabitError:
            continue
        verdicts[feedback.alert_id] = feedback.verdict
    return verdicts
