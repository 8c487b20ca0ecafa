"""Logs that flow into the raw topic while faults strike: a replay of history, or live by the wall clock."""

import json
import threading
import time
from bisect import bisect
from contextlib import contextmanager
from datetime import UTC, datetime

from tests.kafka.scenes import Story

_BURST_SECONDS = 0.25
_BURSTS = 40  # of a replay, for each fault
_DAY_SECONDS = 86_400


def _story(folder, faults):
    """Most rounds share one, since telling it costs as much as a few faults."""
    return Story(folder, days=42 if faults <= 8 else max(70, 28 + 2 * faults), people=20)


class Traffic:
    """`sent` is how many of the lines have been produced."""

    def __init__(self, story, lines):
        self.directory = story.directory
        self.lines = lines
        self.sent = 0
        self.partitions = 2
        self.lock = threading.RLock()  # whoever holds it stops the flow

    def send_past(self, deployment):
        """Before any worker starts."""

    def send_until(self, deployment, stop):
        with self.lock:
            part, self.sent = self.lines[self.sent : stop], max(stop, self.sent)
            for partition in range(self.partitions):
                deployment.produce(part[partition :: self.partitions], partition, wait=False)

    @contextmanager
    def flowing(self, deployment, faults_left):
        ending, due = threading.Event(), self._schedule(faults_left)

        def trickle():
            while not ending.wait(_BURST_SECONDS):
                self.send_until(deployment, due(False))

        thread = threading.Thread(target=trickle)
        thread.start()
        try:
            yield
        finally:
            ending.set()
            thread.join()
        self.send_until(deployment, due(True))
        deployment.produce([])


class Replay(Traffic):
    """Each fault gets an equal share of the story. What is left of it when the fault is over comes all at once."""

    variables = ()

    def __init__(self, folder, faults):
        story = _story(folder, faults)
        super().__init__(story, story.lines)

    def _schedule(self, faults_left):
        share = (len(self.lines) - self.sent) // faults_left
        stop = self.sent + share
        return lambda over: stop if over else min(stop, self.sent + share // _BURSTS)


class Live(Traffic):
    """A day of the story lasts a minute, and its first 42 are past. The grace outlasts any fault."""

    variables = (("window_length", "1m"), ("window_grace", "3m"), ("window_provisional", "20s"), ("budget", 1000))

    def __init__(self, folder, faults):
        story = _story(folder, 14 + faults)
        records = [json.loads(line) for line in story.lines]
        times = [datetime.fromisoformat(record["time"]).timestamp() for record in records]
        origin, start = times[0] // _DAY_SECONDS * _DAY_SECONDS, (time.time() // 60 - 42) * 60
        self._times = [start + (each - origin) * 60 / _DAY_SECONDS for each in times]
        moved = [
            record | {"time": datetime.fromtimestamp(each, UTC).isoformat()}
            for record, each in zip(records, self._times, strict=True)
        ]
        super().__init__(story, [json.dumps(record).encode() for record in moved])

    def send_past(self, deployment):
        """A running worker would need a hold: it takes an empty partition of a live feed to have nothing to come."""
        self.send_until(deployment, bisect(self._times, time.time()))
        deployment.produce([])

    def _schedule(self, faults_left):
        return lambda over: bisect(self._times, time.time())
