"""Which accounts get which plant, and when. The choice is by chance alone: no score is looked at."""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from random import Random
from typing import NamedTuple
from zoneinfo import ZoneInfo

import polars as pl

from offhabit.evaluation.drill.attacks import ATTACKS, Scene
from offhabit.evaluation.drill.logs import VISIT, Logs
from offhabit.evaluation.drill.plants import FOR_EVER, Move, Plant
from offhabit.schema.events import SECOND
from offhabit.settings import Settings

SWAP, VISITED = "swapped accounts", "visit"
KINDS = (SWAP, VISITED, *ATTACKS)

# A swap must be found within this many of the newcomer's active days, which fall within `_SOON`.
_SWAP_DAYS, _SOON = 3, timedelta(14)
_LEAST_IN_A_VISIT = 4
# Plants become part of the past that scores are calibrated to, so a round has few.
_USER_DAYS_A_PLANT, _MOST_OF_A_KIND = 200, 10
_TRIES = 200


class _Choice(NamedTuple):
    kind: str
    victim: str
    day: date
    other: str = ""


class Planner:
    def __init__(self, logs: Logs, settings: Settings) -> None:
        self._logs, self._zone = logs, ZoneInfo(settings.timezone)
        days = logs.survey({kind: attack.model for kind, attack in ATTACKS.items()})
        self._days: dict[str, list[date]] = dict(days.group_by("user", maintain_order=True).agg("day").iter_rows())
        # Victims have had twice the warm-up, or in short logs just the warm-up.
        earlier, warm_up = pl.int_range(pl.len()).over("user"), settings.features.warm_up
        known = days.filter(earlier >= 2 * warm_up)
        known = known if known["user"].n_unique() > 1 else days.filter(earlier >= warm_up)
        self._user_days = len(known)
        fit = {SWAP: known, VISITED: known} | {kind: known.filter(kind) for kind in ATTACKS}
        self._victims = {kind: rows.select("user", "day") for kind, rows in fit.items()}
        self._others = {SWAP: _by_day(known), VISITED: _by_day(days.filter(pl.col("most") >= _LEAST_IN_A_VISIT))}
        signs = logs.holds(
            {kind: attack.model if attack.sign is None else attack.sign for kind, attack in ATTACKS.items()}
        )
        self.lacking = {kind: it.needs for kind, it in ATTACKS.items() if kind not in signs or not days[kind].any()}
        """For each kind that the logs cannot show, what they would have to hold."""

    def round(self, draw: Random) -> list[tuple[str, Plant]]:
        """Plants by kind. No account takes part in two."""
        kinds = [kind for kind in KINDS if kind not in self.lacking and len(self._victims[kind])]
        each = min(max(self._user_days // (_USER_DAYS_A_PLANT * len(kinds) or 1), 1), _MOST_OF_A_KIND)
        free, choices = set(self._days), []
        for turn in range(each):
            for kind in draw.sample(kinds, len(kinds)):
                # A swap plants in two accounts.
                if (kind != SWAP or turn % 2 == 0) and (choice := self._choose(kind, free, draw)):
                    free -= {choice.victim, choice.other}
                    choices.append(choice)
        events = self._logs.of((choice.other or choice.victim, choice.day) for choice in choices)
        return [
            (choice.kind, plant)
            for choice in choices
            for plant in self._make(choice, events[choice.other or choice.victim, choice.day], sorted(free), draw)
        ]

    def _choose(self, kind: str, free: set[str], draw: Random) -> _Choice | None:
        for _ in range(_TRIES):
            victim, day = self._victims[kind].row(draw.randrange(len(self._victims[kind])))
            other = draw.choice(self._others[kind].get(day, [victim])) if kind in self._others else ""
            if victim == other or victim not in free or (other and other not in free):
                continue
            if kind != SWAP or all(len(self._soon(user, day)) == _SWAP_DAYS for user in (victim, other)):
                return _Choice(kind, victim, day, other)
        return None

    def _make(self, choice: _Choice, events: pl.DataFrame, bystanders: list[str], draw: Random) -> Iterator[Plant]:
        kind, victim, day, other = choice
        if kind == SWAP:
            start = self._midnight(day)
            for owner, account in (victim, other), (other, victim):
                end = self._midnight(self._soon(owner, day)[-1] + timedelta(1)) - 1
                yield Plant(account, start, end, Move(owner, account, start, FOR_EVER))
        elif kind == VISITED:
            times = events["time"].to_list()
            starts = [a for a, b in zip(times, times[_LEAST_IN_A_VISIT - 1 :], strict=False) if b - a < VISIT]
            start = draw.choice(starts)
            last = times[bisect_left(times, start + VISIT) - 1]
            yield Plant(victim, start, last, Move(other, victim, start, last + 1))
        else:
            attack = ATTACKS[kind]
            added = attack.make(Scene(events.filter(attack.model), bystanders, draw))
            times = added.filter(user=victim)["time"].to_list()
            yield Plant(victim, min(times), max(times), added=added)

    def _soon(self, user: str, day: date) -> list[date]:
        days = self._days[user]
        return days[bisect_left(days, day) : bisect_left(days, day + _SOON)][:_SWAP_DAYS]

    def _midnight(self, day: date) -> int:
        return int(datetime.combine(day, time(), self._zone).timestamp()) * SECOND


def _by_day(days: pl.DataFrame) -> dict[date, list[str]]:
    return dict(days.group_by("day").agg("user").iter_rows())
