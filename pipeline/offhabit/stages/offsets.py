"""Which records of a raw partition have been counted.

An offset alone does not name a record: a topic that is made anew uses its offsets again, and so does a partition that
loses its tail. The topic's id, the leader's epoch and the offset together do, and only they prove a repeat.
"""

from typing import Literal, NamedTuple

import msgspec

from offhabit.messages import Facts

# A worker that was frozen may still send what it had read of an abandoned log.
_FORMER_KEPT = 256


class Log(msgspec.Struct):
    """One history of a partition."""

    mark: int = 0  # every offset below has been counted
    topic_id: str = ""
    epoch: int | None = None  # of the last record counted; for a log that lost its tail, its last
    leader: int = 0  # the highest epoch that ingest has reported


class Step(NamedTuple):
    """What a report from ingest brought."""

    start: int  # offsets below were counted before
    current: bool  # it tells how the partition stands now
    lost: int = 0  # offsets before it that nobody read
    rewound: Literal["recreated", "truncated"] | None = None
    former_mark: int = 0


class ReadPosition(Log, msgspec.Struct):
    wall: int | None = None  # of the latest report
    former: list[Log] = []  # oldest first
    origin: int | None = None  # mark - origin is the number of offsets passed, in all logs

    @property
    def passed(self) -> int:
        return 0 if self.origin is None else self.mark - self.origin

    def has_reached(self, offset: int, topic_id: str = "", epoch: int = 0) -> bool:
        """Until ingest has reported from that epoch, the mark may be in a tail that has been lost."""
        logs = [log for log in [*self.former, self] if not (topic_id and log.topic_id) or log.topic_id == topic_id]
        return not offset or (bool(logs) and logs[-1].mark >= offset and logs[-1].leader >= epoch)

    def advance(self, facts: Facts) -> Step:
        if self.origin is None and self.wall is None and facts.first is not None:
            self.mark = facts.first  # what retention took before we first looked was never ours to read
        passed, former_mark = self.passed, self.mark
        rewound = self._follow(facts)
        log = self._log_of(facts)
        start, stale = log.mark, facts.position < log.mark
        log.mark = max(start, facts.position)
        log.leader = log.leader if stale else max(log.leader, facts.epoch or 0)
        if not stale and facts.first_record is not None and facts.epoch is not None and log is self:
            self.epoch = max(facts.epoch, self.epoch or 0)
        # A report in the first format says nothing of its records, so its offsets stay out of the ledger.
        self.origin = self.mark - passed - (0 if facts.first is None else log.mark - start)
        lost = 0 if facts.first is None else max(0, facts.first - start)
        return Step(start, log is self and not stale, lost, rewound, former_mark)

    def _follow(self, facts: Facts) -> Literal["recreated", "truncated"] | None:
        """Move to another log, if the report proves that there is one."""
        if not self.topic_id:
            self.topic_id = facts.topic_id
        elif facts.topic_id and facts.topic_id != self.topic_id:
            known = [log for log in self.former if log.topic_id == facts.topic_id]
            if not known:
                self._switch(Log(0, facts.topic_id))
                return "recreated"
            # Ids have no order, so the one that is still being reported on is taken for the present one.
            if facts.wall > (self.wall or 0):
                self.former.remove(known[-1])
                self._switch(known[-1])
            return None
        # Epochs never fall along one log. A higher one at a lower offset is a different record.
        offset = facts.position if facts.first_record is None else facts.first_record
        if None not in (facts.epoch, self.epoch) and (facts.epoch or 0) > (self.epoch or 0) and offset < self.mark:
            self.epoch = (facts.epoch or 0) - 1  # leaders in between may have reported on it, and written nothing
            self._switch(Log(offset, self.topic_id, facts.epoch))
            return "truncated"
        return None

    def _switch(self, log: Log) -> None:
        self.former = [*self.former, Log(self.mark, self.topic_id, self.epoch, self.leader)][-_FORMER_KEPT:]
        self.mark, self.topic_id, self.epoch, self.leader = msgspec.structs.astuple(log)

    def _log_of(self, facts: Facts) -> Log:
        topic_id = facts.topic_id or self.topic_id
        logs = [log for log in [*self.former, self] if log.topic_id == topic_id]
        return next((log for log in logs if (facts.epoch or 0) <= (log.epoch or 0)), logs[-1])
