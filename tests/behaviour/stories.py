"""Plays an invented company's events through the pipeline, in its default configuration."""

from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import polars as pl

from offhabit.demo.company import merge
from offhabit.demo.staff import ROUTINE
from offhabit.runner.pipeline import Pipeline
from offhabit.schema.alerts import Alert
from offhabit.schema.events import CATEGORIES, HOUR, SECOND
from offhabit.settings import Settings
from offhabit.stages.combiner import WindowScores


@dataclass(repr=False)
class Outcome:
    """By the company's day numbers."""

    zone: str
    alerts: dict = field(default_factory=dict)  # by (user, day)
    windows: dict = field(default_factory=dict)
    census: dict = field(default_factory=dict)

    def alerted(self, users=None, days=None):
        """Each such alert with its first reason, so that a failure explains itself."""
        return [
            f"{user} on day {day}: {alert.reasons[0].text}"
            for (user, day), alert in self.alerts.items()
            if (users is None or user in users) and (days is None or day in days)
        ]

    def result(self, user, day):
        if (user, day) in self.alerts:
            return "alert"
        window = self.windows[day]
        return f"no alert: rank {self.rank(user, day)}, probability {window.probability[window.users.index(user)]:.3f}"

    def busiest_day(self, days):
        return max(Counter(day for _, day in self.alerts if day in days).values(), default=0)

    def scores(self, user, day):
        """The ensemble's, then each detector's."""
        window = self.windows[day]
        row = window.users.index(user)
        return np.array([window.score[row], *(scores[row] for scores in window.detectors.values())])

    def rank(self, user, day):
        score = self.scores(user, day)[0]
        return np.inf if np.isnan(score) else int((self.windows[day].score >= score).sum())


def play(company, *events, census_after=(), **settings):
    pipeline = Pipeline(Settings(**settings))
    pipeline.add_directory(company.snapshots())
    # Half a day early, so that a window in a neighbouring time zone finds its day too.
    starts = [company.time_of(day) - 12 * HOUR for day in range(company.days + 1)]
    outcome, stream = Outcome(settings.get("timezone", "UTC")), merge(events)
    for previous, last in pairwise([-1, *census_after, company.days - 1]):
        for output in pipeline.run([stream.filter(during(company, previous + 1, last))]):
            if isinstance(output, Alert):
                outcome.alerts[output.user, bisect_right(starts, output.window_start.timestamp() * SECOND) - 1] = output
            elif isinstance(output, WindowScores):
                outcome.windows[bisect_right(starts, output.start) - 1] = output
        outcome.census[last] = pipeline.windows[0].profiles.census()
    return outcome


def of(*users):
    return pl.col("user").is_in(users)


def doing(activity):
    category, _, action = activity.partition(".")
    chosen = pl.col("category") == CATEGORIES.index(category)
    return chosen & (pl.col("action") == action) if action else chosen


def during(company, first, last):
    return pl.col("time").is_between(company.time_of(first), company.time_of(last + 1), closed="left")


def make_usual(company, user, activity, times):
    """Give someone a daily mean, before the company's events are drawn."""
    company.staff.rates[company.row_of(user), ROUTINE.index(tuple(activity.split(".")))] = times / company.volume


def ledger_reads(company, counts):
    """A service account, which no directory lists, reading so many files on each day."""
    days = [
        company.act(
            company.cast[0],
            day,
            "file.read",
            count,
            hours=(2, 3),
            host="srv-books",
            resource=[f"/ledger/{number}.dat" for number in range(count)],
            bytes=50_000,
        )
        for day, count in enumerate(counts)
    ]
    return pl.concat(days).with_columns(user=pl.lit("svc-ledger"), spelling=pl.lit("svc-ledger"))
