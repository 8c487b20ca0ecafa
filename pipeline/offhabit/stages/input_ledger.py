"""The account of all input, which must balance:

offsets = records + lost + no_record
records = with_events + no_user + rejected
events  = scored + open + repeats + late + turned_away
"""

from collections.abc import Iterable
from typing import Self

import msgspec
import numpy as np

from offhabit.messages import Facts
from offhabit.stages.offsets import Step


class InputLedger(msgspec.Struct):
    """Each offset and record counts once, in shard 0. An event counts in its own shard, each time that it is sent."""

    offsets: int = 0
    lost: int = 0
    no_record: int = 0  # transactions' markers, aborted records, and what compaction removed
    records: int = 0
    with_events: int = 0
    no_user: int = 0
    rejected: int = 0
    events: int = 0
    scored: int = 0
    open: int = 0
    repeats: int = 0  # by their offset or their id
    late: int = 0
    turned_away: int = 0  # of names that found no room, that were only typed at a prompt, or that were forgotten

    def count_records(self, facts: Facts, step: Step) -> None:
        if facts.first is None or facts.records is None:
            return
        records = facts.records
        read, with_events, no_user, rejected = (
            int(np.count_nonzero(offsets >= step.start))
            for offsets in (records.read, records.with_events, records.no_user, records.rejected)
        )
        self.lost += step.lost
        self.no_record += max(0, facts.position - max(facts.first, step.start)) - read
        self.records += read
        self.with_events += with_events
        self.no_user += no_user
        self.rejected += rejected

    def imbalances(self) -> dict[str, int]:
        """What each left side has more than its right."""
        return {
            "offsets": self.offsets - self.records - self.lost - self.no_record,
            "records": self.records - self.with_events - self.no_user - self.rejected,
            "events": self.events - self.scored - self.open - self.repeats - self.late - self.turned_away,
        }

    @classmethod
    def total(cls, shards: Iterable[Self]) -> Self:
        return cls(*map(sum, zip(*map(msgspec.structs.astuple, shards), strict=True)))
