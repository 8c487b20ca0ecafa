from datetime import date

import polars as pl
import pytest

from offhabit.demo.company import Company
from offhabit.schema.events import EVENT_SCHEMA

LOCAL = pl.from_epoch("time", "us").dt.replace_time_zone("UTC").dt.convert_time_zone("Europe/Berlin")


def test_a_seed_fixes_the_events():
    events = Company(people=20, days=3).events()
    assert events.schema == EVENT_SCHEMA
    assert events["time"].is_sorted()
    assert events.equals(Company(people=20, days=3).events())
    assert not events.equals(Company(people=20, days=3, seed=1).events())


def test_names_stay_unique_in_a_large_company():
    assert Company(people=30_000).staff.directory["user"].is_unique().all()


def test_people_keep_their_local_hours_when_the_clocks_change():
    company = Company(people=60, start=date(2026, 3, 27), timezone="Europe/Berlin", oddballs=False)
    friday, monday = (
        company.day(day).group_by("user").agg(hour=(LOCAL.dt.hour() + LOCAL.dt.minute() / 60).min())["hour"].mean()
        for day in (0, 3)
    )
    assert friday == pytest.approx(8.5, abs=0.3)
    assert monday == pytest.approx(friday, abs=0.2)


def test_without_oddballs_nobody_works_on_a_weekend_or_holiday():
    company = Company(people=40, days=7, oddballs=False, holidays=[2])
    assert [day for day in range(7) if len(company.day(day))] == company.workdays() == [0, 1, 3, 4]


def test_a_leaver_stops_at_once_and_leaves_the_next_months_directory():
    company = Company(people=10, days=30, cast=["tovan"], leavers={"tovan": 2})
    assert ["tovan" in company.day(day)["user"] for day in (1, 2)] == [True, False]
    assert ["tovan" in people["user"] for people in company.directory().values()] == [True, False]


def test_daily_counts_vary_more_than_poisson():
    events = Company(people=30, days=26).events().filter(action="read")
    daily = events.group_by("user", LOCAL.dt.date()).len()
    assert daily.group_by("user").agg(ratio=pl.col("len").var() / pl.col("len").mean())["ratio"].median() > 2
