"""Running totals of what has been high for a user, so that a steady rise alerts again only when it has doubled."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import msgspec
import numpy as np
from msgspec.structs import replace

from offhabit.signals.feature import Feature
from offhabit.signals.registry import measure_of
from offhabit.triage.drivers import Driver
from offhabit.triage.ledger import CASE_GAP
from offhabit.triage.ranking import Ranking

# In nats. A rise begins and lives on with the first; a milder day within it is only added to its total.
_HIGH, _RAISED = 2.0, 1.0
# Rises are begun for this many of each window's highest users, since the days before the first alert count too.
_FOLLOWED = 100
# Counting noise must not put the alert off by a day.
_DOUBLED = 1.9
# A window with this many times the largest amount before it is no part of a steady rise.
_LEAP = 3.0
# The models' reasons have no amounts. They share one rise, of the days with at least this probability.
_STRANGE, _LOOKS_STRANGE = "", 0.05
# The same person on two days is not twice the news: a count of days alerts at the first, fourth and eighth.
_LEAST_DAYS_TOLD = 2
# The share of an alert's reasons that must be news, if neither the first nor a signal's finding is.
_ENOUGH_NEWS = 1 / 3


class Rise(msgspec.Struct, frozen=True, array_like=True):
    since: date
    last: date  # the last day that was added
    high: date  # the last that was high
    days: int
    total: float | None  # None if the amounts of different days do not add up
    peak: float = 0.0  # the largest amount before the last window's
    latest: float = 0.0
    told: float = 0.0  # `size` at the last alert

    @property
    def size(self) -> float:
        return self.days if self.total is None else self.total

    @property
    def has_grown(self) -> bool:
        return self.size >= _DOUBLED * self.told or self.has_leapt

    @property
    def has_leapt(self) -> bool:
        return self.latest > _LEAP * self.peak and self.size > self.told


UserRises = Mapping[str, Rise]  # by the feature's name


def with_window(before: Mapping[str, UserRises], ranking: Ranking, day: date) -> dict[str, UserRises]:
    """Every user's rises once this window is added. `before` is not changed."""
    oldest = day - timedelta(microseconds=CASE_GAP)
    rises = {user: {name: it for name, it in own.items() if it.high >= oldest} for user, own in before.items()}
    strange = {ranking.users[row] for row in np.flatnonzero(ranking.fused.probability >= _LOOKS_STRANGE)}
    highest = np.argsort(-ranking.detectors.get("habit", ranking.score), kind="stable")[:_FOLLOWED]
    followed = strange | {ranking.users[row] for row in highest}
    for user in sorted(strange):
        own = rises.setdefault(user, {})
        own[_STRANGE] = _added(own.get(_STRANGE), day, None, high=True)
    for context in ranking.contexts.values():
        rows = [row for row, user in enumerate(context.users) if user in followed or user in rises]
        raised = (context.surprise[rows] >= _RAISED) & (context.observed[rows] > context.expected[rows])
        features = [(feature.name, _adds_up(feature)) for feature in context.features]
        found = *np.nonzero(raised), context.surprise[rows][raised] >= _HIGH, context.observed[rows][raised]
        for place, column, high, amount in zip(*(each.tolist() for each in found), strict=True):
            user, (name, adds_up) = context.users[rows[place]], features[column]
            own = rises.setdefault(user, {})
            if name in own or (high and user in followed):
                own[name] = _added(own.get(name), day, amount if adds_up else None, high=high)
    return {user: own for user, own in rises.items() if own}


def told(rises: UserRises) -> UserRises:
    """After an alert."""
    return {
        name: replace(rise, told=float(max(rise.days, _LEAST_DAYS_TOLD)) if rise.total is None else rise.total)
        for name, rise in rises.items()
    }


def rise_of(rises: UserRises, driver: Driver) -> Rise | None:
    return rises.get(_STRANGE if driver.remark else driver.feature.name)


def is_repeat(rises: UserRises, drivers: Sequence[Driver]) -> bool:
    """An earlier alert told of this, and it has not grown enough since."""
    if not any(rise.told for rise in rises.values()) or any(measure_of(it.feature).grave for it in drivers):
        return False
    if not drivers:
        return not (rises.keys() == {_STRANGE} and rises[_STRANGE].has_grown)
    known = [rise for driver in drivers if (rise := rise_of(rises, driver)) and rise.told]
    if any(rise.has_leapt for rise in known):
        return False
    has_total = any(rise.total is not None for rise in known)

    def is_news(driver: Driver) -> bool:
        rise = rise_of(rises, driver)
        if not (rise and rise.told):
            return driver.stands_out
        # Where there is a total, it decides: a count of days would double at other times.
        return rise.has_grown and (rise.total is not None or not has_total)

    news = [driver for driver in drivers if is_news(driver)]
    if drivers[0] in news or any(it.sentence and not it.remark for it in news):
        return False
    return sum(it.share for it in news) < _ENOUGH_NEWS * sum(it.share for it in drivers)


def _adds_up(feature: Feature) -> bool:
    measure = measure_of(feature)
    return measure.amount is not None and not measure.counts_names


def _added(rise: Rise | None, day: date, amount: float | None, *, high: bool) -> Rise:
    if rise is None:
        return Rise(day, day, day, 1, amount, latest=amount or 0.0)
    return replace(
        rise,
        last=day,
        high=day if high else rise.high,
        days=rise.days + (day != rise.last),
        total=None if amount is None else (rise.total or 0.0) + amount,
        peak=max(rise.peak, rise.latest),
        latest=amount or 0.0,
    )
