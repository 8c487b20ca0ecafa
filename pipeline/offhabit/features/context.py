"""What it takes to explain a window's scores to a person. It goes from the window stage straight to the combiner."""

import msgspec
import numpy as np
import polars as pl

from offhabit.arrays import Floats, Ints, grown
from offhabit.features.matrix import Matrix, amount_columns
from offhabit.features.peers import usual_ranges
from offhabit.profiles import hours
from offhabit.profiles.activity import Activity
from offhabit.profiles.history import MEAN
from offhabit.signals.feature import Feature
from offhabit.signals.tally import Stake

# In nats: a lesser surprise is never given as a reason of its own.
_WORTH_EVIDENCE = 1.0
NO_COLUMN = -1


class Context(msgspec.Struct, frozen=True):
    """A row for each user, and a column for each feature, as in the window that it goes with."""

    users: list[str]
    features: list[Feature]
    observed: Floats
    expected: Floats
    surprise: Floats
    peer_group: Ints  # for each user, a row of `peer_usual`
    peer_kind: list[str]  # for each such row: "team", "department", "role" or "organisation"
    peer_usual: Floats  # groups × features × (low, high)
    hours: Floats  # users × 24: events in each local hour
    usual_hours: Floats
    recent_starts: Ints  # users × days: their last active windows before this one, in any order; zero for none
    recent_hours: Ints  # users × days × 24, at most 255
    people: pl.DataFrame  # name, role, department, team, manager; null where the directory does not say
    # A few cells as events, each with its number (`cell`), the `row` and `column` that it is behind, and how many
    # events are `behind` that entry in all. Those that a view shows have NO_COLUMN.
    evidence: pl.DataFrame
    sentences: list[tuple[int, int, str]] = []  # of the signals' findings, by row and column
    stakes: list[Stake] = []
    renamed: dict[str, str] = {}  # from earlier names to the present ones


def context_of(activity: Activity, matrix: Matrix, renamed: dict[str, str]) -> Context:
    staff, postings = activity.staff, activity.postings
    return Context(
        users=activity.users,
        features=matrix.features,
        observed=matrix.observed,
        expected=matrix.expected,
        surprise=matrix.surprise,
        peer_group=postings.peer_group,
        peer_kind=staff.peer_kinds,
        peer_usual=_peer_usual(activity, matrix.features),
        hours=activity.derived(hours.hours_of).astype(np.float32),
        usual_hours=activity.read(hours.VOLUME),
        recent_starts=activity.read(hours.RECENT_STARTS),
        recent_hours=activity.read(hours.RECENT_HOURS),
        people=staff.shown[postings.entry],
        evidence=_evidence(activity, matrix),
        sentences=[(row, column, finding.text) for (row, column), finding in matrix.tally.findings.items()],
        stakes=matrix.tally.stakes,
        renamed=renamed,
    )


def _peer_usual(activity: Activity, features: list[Feature]) -> Floats:
    accounts, staff, amounts = activity.accounts, activity.staff, amount_columns(features)
    slots = np.flatnonzero(accounts.whole(hours.WORKED))
    usual = grown(accounts.whole(MEAN)[slots], 0, len(amounts))
    ranges = np.zeros((len(staff.peer_kinds), len(features), 2), np.float32)
    ranges[:, amounts] = usual_ranges(usual, staff.of(accounts.roster.hashes[slots]).peer_group, len(ranges))
    return ranges


def _evidence(activity: Activity, matrix: Matrix) -> pl.DataFrame:
    wanted = (matrix.surprise >= _WORTH_EVIDENCE) & matrix.judged[:, None]
    found = [
        (cell, column, finding.events)
        for (_, column), finding in matrix.tally.findings.items()
        for cell in finding.cells
    ]
    shown = np.flatnonzero(np.bincount(np.concatenate([np.zeros(0, np.int64), *activity.shown])))
    parts = [
        matrix.totals.evidence(wanted, activity.count),
        np.array(found, np.int64).reshape(-1, 3).T,
        (shown, np.full(len(shown), NO_COLUMN), activity.count[shown]),
    ]
    cells, columns, behind = (np.concatenate(each) for each in zip(*parts, strict=True))
    places = {"cell": cells, "row": activity.row[cells], "column": columns}
    numbers = [pl.Series(name, values.astype(np.int32)) for name, values in places.items()]
    return activity.cells.events(cells).hstack([*numbers, pl.Series("behind", behind)])
