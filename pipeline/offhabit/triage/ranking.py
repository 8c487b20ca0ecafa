"""All detectors' scores for one window, side by side, and what drove each user's."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from offhabit.arrays import Flags, Floats
from offhabit.ensemble.fusion import Fusion
from offhabit.features.context import Context
from offhabit.messages import Scores
from offhabit.triage.drivers import ODD, Driver, worth_naming
from offhabit.triage.ledger import Ledger

_FEATURES_WEIGHED = 12
# The detector that adds up evidence over days. Its shares are in nats: more than today's surprise came from earlier.
_ACCUMULATING = "habit"
# Keeps the order of the reasons when no detector has any weight or vote.
_LEAST_SAY = 1e-6
# A less probable alert does not make a case known, nor pass a known one while the budget has room for both.
_CREDIBLE = 1 / 3


class Story(NamedTuple):
    """Where to read about a user, and the features to read, strongest first."""

    context: Context
    row: int
    drivers: list[Driver]


class Ballot:
    """A row for each user of every shard in `parts`, in sorted order."""

    def __init__(
        self,
        parts: Sequence[Scores],
        detectors: Sequence[str],
        fusion: Fusion,
        ledger: Ledger,
        *,
        room: int,
        learn: bool,
    ) -> None:
        self._parts = sorted(parts, key=lambda part: (part.shard, part.detector))
        self.start, self.end = parts[0].start, parts[0].end
        self.users, self.detectors = _side_by_side(self._parts, detectors)
        self.fused = fusion.combine(self.detectors, learn=learn)
        in_cases = ledger.with_open_case(self.start, _CREDIBLE)
        known = np.array([user in in_cases for user in self.users], bool)
        self.score = _newcomers_first(self.fused.score, self.fused.probability, fusion.threshold, known, room)

    def ranked(self, least: float) -> list[int]:
        """The rows with at least this probability, strangest first. Ties go by name."""
        rows = np.flatnonzero((self.fused.probability >= least) & np.isfinite(self.score))
        return [int(row) for row in rows[np.argsort(-self.score[rows], kind="stable")]]

    def story(self, row: int) -> Story | None:
        """None for a user who is not among any detector's highest."""
        places = self._places.get(self.users[row])
        if not places:
            return None
        context, place = places[0][0].top, places[0][1]
        shares = np.zeros(len(context.features))
        built_up = np.zeros(len(context.features), bool)
        for part, top_row in places:
            own = np.nan_to_num(part.shares[top_row].astype(float), nan=0, posinf=0).clip(min=0)
            if own.any():
                shares += own / own.sum() * self._say(part.detector, row)
                if part.detector == _ACCUMULATING:
                    built_up = own > context.surprise[place] + 0.01
        strongest = np.argsort(-shares, kind="stable")[:_FEATURES_WEIGHED]
        drivers = [
            Driver(
                context.features[column],
                int(column),
                float(shares[column] / shares.sum()),
                float(context.observed[place, column]),
                float(context.expected[place, column]),
                float(context.surprise[place, column]),
                bool(built_up[column]),
            )
            for column in strongest
            if shares[column] > 0
        ]
        return Story(context, place, worth_naming(drivers))

    def high_features(self) -> dict[str, list[str]]:
        """Of the users among any detector's highest, the names of the features that were odd."""
        high: dict[str, list[str]] = {}
        for part in self._parts:
            top = part.top
            odd = (top.surprise >= ODD) & (top.observed > top.expected)
            for row in np.flatnonzero(odd.any(axis=1)):
                if top.users[row] not in high:
                    high[top.users[row]] = [top.features[column].name for column in np.flatnonzero(odd[row])]
        return high

    def _say(self, detector: str, row: int) -> float:
        say = self.fused.weights[detector] * float(self.fused.votes[detector][row])
        return max(say, _LEAST_SAY) if math.isfinite(say) else 0.0

    @cached_property
    def _places(self) -> dict[str, list[tuple[Scores, int]]]:
        places: dict[str, list[tuple[Scores, int]]] = {}
        for part in self._parts:
            for top_row, user in enumerate(part.top.users):
                places.setdefault(user, []).append((part, top_row))
        return places


def _newcomers_first(score: Floats, probability: Floats, threshold: float, known: Flags, room: int) -> Floats:
    """The analyst has been told of the known cases, so they rank just under the strangest new person to alert; under
    all the new people if the budget has no room for everyone.

    They keep their order, and at least half their score: a far stranger day is news in itself.
    """
    crowded = np.count_nonzero(probability >= threshold) > room
    new = score[~known & (probability >= (threshold if crowded else max(threshold, _CREDIBLE)))]
    if not len(new):
        return score
    ceiling = new.min() if crowded else new.max()
    ahead = np.flatnonzero(known & (score >= ceiling))
    ranking = score.copy()
    ranking[ahead] = np.maximum(ceiling - 0.01 / (1 + score[ahead] - ceiling), score[ahead] / 2)
    return ranking


def _side_by_side(parts: Sequence[Scores], detectors: Sequence[str]) -> tuple[list[str], dict[str, Floats]]:
    """A detector that did not see a shard's window has NaN there, as if warming up."""
    by_shard = {part.shard: part.users for part in parts}
    users: list[str] = []
    first_row = {}
    for shard, names in by_shard.items():
        first_row[shard] = len(users)
        users += names
    columns: dict[str, Floats] = {name: np.full(len(users), np.nan) for name in detectors}
    for part in parts:
        columns[part.detector][first_row[part.shard] :][: len(part.users)] = part.scores
    if len(by_shard) == 1:
        return users, columns
    order = sorted(range(len(users)), key=users.__getitem__)
    return [users[row] for row in order], {name: column[order] for name, column in columns.items()}
