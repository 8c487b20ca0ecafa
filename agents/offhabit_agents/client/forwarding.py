"""Handing each alert to a webhook, from where the last forwarder stopped.

Its place is a consumer group's offsets, and the offsets of the alerts set aside are those commits' metadata. A second
group lists those that were sent again, so that `--resend` can run beside the forwarder with neither undoing the other.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from confluent_kafka import Consumer, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient

from offhabit.errors import OffhabitError
from offhabit.outputs.webhook import Refused
from offhabit.schema.alerts import Alert, Provisional
from offhabit.settings import Settings
from offhabit.text import counted
from offhabit_agents.broker.connection import REQUEST_SECONDS, Partition, offsets, open_consumer, reason_of
from offhabit_agents.broker.reading import open_reader
from offhabit_agents.broker.topics import Topics
from offhabit_agents.client.decisions import screen
from offhabit_agents.client.following import alert_partitions, distinct_alerts

# Kafka forgets a position that is not committed again for a week, and a partition may be quiet for longer.
_RENEW_SECONDS = 3600
# So many offsets of 19 digits fit the 4,096 bytes that Kafka keeps with a commit.
MOST_SET_ASIDE = 200
_REMEDY = "`offhabit alerts --resend`, with the same options, posts them"

Place = tuple[int, int]  # a partition and an offset


class _Marks:
    """What one consumer group has committed: a position in each partition, and some places before them."""

    def __init__(self, consumer: Consumer, partitions: list[Partition]) -> None:
        self._consumer, self._partitions = consumer, partitions
        self.load()

    def load(self) -> None:
        found = self._consumer.committed([TopicPartition(*each) for each in self._partitions], REQUEST_SECONDS)
        self.positions: dict[int, int] = {each.partition: each.offset for each in found if each.offset >= 0}
        self.places = {(each.partition, int(offset)) for each in found for offset in (each.metadata or "").split()}

    def store(self) -> None:
        commits = [
            TopicPartition(topic, number, self.positions[number], " ".join(listed))
            for topic, number in self._partitions
            if number in self.positions
            for listed in [[str(offset) for partition, offset in sorted(self.places) if partition == number]]
        ]
        try:
            if commits:
                self._consumer.commit(offsets=commits, asynchronous=False)
        except KafkaException as error:
            raise OffhabitError(f"cannot record how far the alerts were sent: {reason_of(error)}") from None


class Forwarder:
    """`name` stands for the webhook's address, which is a secret while group names are not."""

    def __init__(
        self,
        admin: AdminClient,
        settings: Settings,
        name: str,
        send: Callable[[Alert | Provisional], None],
        note: Callable[[str], None],
        *,
        provisional: bool = False,
    ) -> None:
        self._admin, self._settings, self._send, self._note = admin, settings, send, note
        self._group, self._provisional = f"webhook.{name}", provisional
        self._partitions = alert_partitions(admin, settings, provisional)

    def forward(self, *, follow: bool) -> Iterator[Alert | Provisional]:
        """Gives those that were taken. If any was set aside, an end is a failure."""
        refusals, renew_at = 0, 0.0
        with self._opened(follow) as (alerts, sent, resent):
            if waiting := self._waiting(sent, resent):
                self._note(f"offhabit: {counted(len(waiting), 'alert')} set aside earlier; {_REMEDY}")
            # What was delivered before is read too, so that a repeat of it is known for one.
            for found in alerts:
                if time.monotonic() >= renew_at:
                    sent.places, renew_at = self._waiting(sent, resent), time.monotonic() + _RENEW_SECONDS
                    sent.store()
                if found is None or found[2] < sent.positions.get(found[1], 0):
                    continue
                alert, partition, offset = found
                try:
                    self._send(alert)
                    taken = True
                except Refused as refusal:
                    sent.places = self._waiting(sent, resent)
                    if len(sent.places) >= MOST_SET_ASIDE:
                        raise OffhabitError(f"{refusal}; {MOST_SET_ASIDE} are set aside already: {_REMEDY}") from None
                    sent.places.add((partition, offset))
                    self._note(f"offhabit: {refusal}. It is set aside ({len(sent.places)} in all); {_REMEDY}")
                    refusals, taken = refusals + 1, False
                sent.positions[partition] = offset + 1
                sent.store()
                if taken:
                    yield alert
        if refusals:
            raise OffhabitError(f"{counted(refusals, 'alert')} set aside, and the rest sent; {_REMEDY}")

    def resend(self) -> Iterator[Alert | Provisional]:
        with self._opened(follow=False) as (alerts, sent, resent):
            waiting = self._waiting(sent, resent)
            count = len(waiting)
            for alert, partition, offset in filter(None, alerts if waiting else []):
                if (partition, offset) not in waiting:
                    continue
                try:
                    self._send(alert)
                except Refused as refusal:
                    self._note(f"offhabit: {refusal}")
                    continue
                waiting.remove((partition, offset))
                resent.positions, resent.places = sent.positions, sent.places - waiting
                resent.store()
                yield alert
        if waiting:
            raise OffhabitError(f"{len(waiting)} of {counted(count, 'alert')} stay set aside")
        self._note(f"Sent {counted(count, 'alert')} again; none is set aside.")

    def _waiting(self, sent: _Marks, resent: _Marks) -> set[Place]:
        if not sent.places:
            return set()
        resent.load()
        firsts = {number: first for (_, number), first in offsets(self._admin, self._partitions, first=True).items()}
        waiting = sent.places - resent.places
        if gone := {(partition, offset) for partition, offset in waiting if offset < firsts[partition]}:
            self._note(f"offhabit: retention has deleted {counted(len(gone), 'alert')} that had been set aside")
            sent.places -= gone
        return waiting - gone

    @contextmanager
    def _opened(
        self, follow: bool
    ) -> Iterator[tuple[Iterator[tuple[Alert | Provisional, int, int] | None], _Marks, _Marks]]:
        admin, settings, partitions = self._admin, self._settings, self._partitions
        ends = None if follow else offsets(admin, partitions)
        with (
            closing(open_reader(settings, offsets(admin, partitions, first=True), self._group)) as reader,
            closing(open_consumer(settings, Topics(settings).group(f"{self._group}.resent"))) as other,
        ):
            alerts = distinct_alerts(reader, admin, ends, self._provisional, self._note, screen(admin, settings))
            yield alerts, _Marks(reader, partitions), _Marks(other, partitions)
