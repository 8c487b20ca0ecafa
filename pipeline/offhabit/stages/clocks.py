"""How far each raw partition has come, and so how far windows may close."""

from bisect import bisect_right

import msgspec

from offhabit.messages import Facts
from offhabit.schema.events import MINUTE
from offhabit.stages.offsets import ReadPosition

# A partition's clock is the middle time of its last RECENT records, so it takes QUORUM of them to move it.
QUORUM = 16
RECENT = 2 * QUORUM - 1

# Ingest reports every few seconds. After a longer gap, producers need time to deliver what they had to hold.
_OUTAGE = 5 * MINUTE
# Data that arrives this promptly is live, however short the grace.
_PROMPT = 5 * MINUTE


class Partition(ReadPosition, msgspec.Struct):
    """What the window stage remembers of one raw partition. It is kept here so that ingest need keep nothing."""

    drained: bool = False
    backlog: int = 0  # where it ended when ingest took it up
    clock: int | None = None
    times: list[int] = []
    delays: list[int] = []  # from each of `times` until ingest read it
    peak: tuple[int, int] | None = None  # the highest that the clock has been, and its delay then
    busy: int | None = None  # the last wall time at which an empty partition did not mean that nothing is coming
    pace: tuple[int, int] | None = None  # an earlier wall time and clock

    @property
    def in_backlog(self) -> bool:
        return self.mark < self.backlog

    def report(self, facts: Facts, start: int, idle: int) -> None:
        """The records from the offset `start` on are new."""
        if self.wall is not None and facts.wall - self.wall > max(idle, _OUTAGE):
            self.busy = facts.wall
        times = [time for offset, time in facts.recent if offset >= start]
        self.drained, self.backlog, self.wall = facts.drained, facts.backlog, max(facts.wall, self.wall or 0)
        if not times:
            return
        self.times = (self.times + times)[-RECENT:]
        self.delays = (self.delays + [facts.wall - time for time in times])[-RECENT:]
        if len(self.times) >= QUORUM:
            # No flood from a machine whose clock is ahead can close a window before it has really ended.
            self.clock = min(sorted(self.times)[-QUORUM], self.wall)
            self._watch_pace(self.wall, self.clock, idle)
            highest = self.clock if facts.peak is None else max(self.clock, min(facts.peak, self.wall))
            if self.peak is None or highest > self.peak[0]:
                self.peak = highest, facts.wall - highest

    def _watch_pace(self, wall: int, clock: int, idle: int) -> None:
        """A clock that outruns the wall's is replaying history: its backlog is with the producer."""
        if self.pace is None or clock - self.pace[1] > 2 * (wall - self.pace[0]) + MINUTE:
            self.busy, self.pace = wall, (wall, clock)
        elif wall - self.pace[0] > idle:
            self.pace = wall, clock

    def is_live(self, grace: int) -> bool:
        """Judged at the clock's peak, so that a burst from a machine whose clock is behind changes nothing."""
        if self.peak is not None:
            return self.peak[1] <= max(grace, _PROMPT)
        return 2 * sum(delay <= max(grace, _PROMPT) for delay in self.delays) > len(self.delays)


class Clocks(msgspec.Struct):
    """Every raw partition's progress."""

    graces: dict[str, int] = {}
    partitions: dict[str, Partition] = {}
    leads: list[tuple[int, int]] = []  # wall times at which the highest clock rose, and to what

    def partition(self, source: str) -> Partition:
        if source not in self.partitions:
            self.partitions[source] = Partition()
        return self.partitions[source]

    @property
    def in_backlog(self) -> bool:
        return any(partition.in_backlog for source, partition in self.partitions.items() if source in self.graces)

    def report(self, source: str, facts: Facts, start: int, idle: int) -> None:
        partition = self.partition(source)
        partition.report(facts, start, idle)
        if partition.clock is None or (self.leads and partition.clock <= self.leads[-1][1]):
            return
        wall = max(facts.wall, self.leads[-1][0]) if self.leads else facts.wall
        # One entry for each tenth of the idle delay is enough, and merging them errs towards waiting.
        step = max(1, idle // 10)
        if self.leads and self.leads[-1][0] // step == wall // step:
            self.leads.pop()
        self.leads.append((wall, partition.clock))
        del self.leads[: max(0, self._leads_by(wall - 2 * idle) - 1)]

    def _leads_by(self, wall: int) -> int:
        return bisect_right(self.leads, wall, key=lambda lead: lead[0])

    def earliest(self) -> int:
        """Of the recent records."""
        return min(time for partition in self.partitions.values() for time in partition.times)

    def is_live(self) -> bool:
        """Partitions too short to have a clock are heard only if there are no others: theirs may all be strays."""
        fed = [(self.partitions[source], grace) for source, grace in self.graces.items() if source in self.partitions]
        timed = [(partition, grace) for partition, grace in fed if partition.clock is not None]
        return any(partition.is_live(grace) for partition, grace in timed or fed)

    def releases(self, idle: int, live: bool) -> dict[str, int | None]:
        """For each partition, the time by which a window must end for it not to be held back. None holds all."""
        return {source: self._release(source, idle, live) for source in self.graces}

    def _release(self, source: str, idle: int, live: bool) -> int | None:
        partition = self.partitions.get(source)
        if partition is None or partition.wall is None or partition.in_backlog:
            return None
        reached = [] if partition.clock is None else [partition.clock]
        idle_since = partition.wall - idle
        if partition.drained and (partition.busy is None or partition.busy <= idle_since):
            if known := self._leads_by(idle_since):
                reached.append(self.leads[known - 1][1])
            if live:
                reached.append(idle_since)
        return max(reached) - self.graces[source] if reached else None
