"""An empty state, a new hire and a new log source: everything is new at once, and none of it is an incident."""

import numpy as np
import pytest

from offhabit.demo.company import Company
from offhabit.settings import Settings
from tests.behaviour.stories import doing, during, play

HIRED, NEW_SOURCE, DAYS = 28, 42, 56


@pytest.fixture(scope="module")
def outcome():
    company = Company(people=2000, days=DAYS, volume=0.2, cast=["newcomer"], joiners={"newcomer": HIRED})
    return play(
        company, company.events().remove(doing("web") & during(company, 0, NEW_SOURCE - 1)), census_after=[0, HIRED]
    )


@pytest.mark.parametrize(
    "days",
    [range(14), range(14, HIRED), range(HIRED, NEW_SOURCE), range(NEW_SOURCE, DAYS)],
    ids=["empty state", "first scores", "new hire", "new source"],
)
def test_no_flood(outcome, days):
    # The budget would hide a flood, so stay far below it: under one alert a day for each thousand people.
    assert outcome.busiest_day(days) <= Settings().budget / 2, outcome.alerted(days=days)
    assert len(outcome.alerted(days=days)) < 2 * len(days)


def test_a_new_hire_raises_nothing(outcome):
    assert outcome.alerted(["newcomer"]) == []


def test_the_operator_sees_who_is_warming_up(outcome):
    assert np.isnan(outcome.windows[0].score).all()
    assert outcome.census[0].warming == len(outcome.windows[0].users)

    hiring_day = outcome.windows[HIRED]
    assert np.isfinite(hiring_day.score).all(), "a newcomer is judged against their peers"
    assert outcome.census[HIRED].warming == 1
    assert np.isfinite(outcome.scores("newcomer", DAYS - 3)).all()
