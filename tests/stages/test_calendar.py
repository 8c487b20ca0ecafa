from itertools import pairwise

import numpy as np
import polars as pl
import pytest

from offhabit.schema.events import DAY, HOUR, MINUTE
from offhabit.stages.calendar import Calendar
from tests.stages.wiring import at, configured


def calendar(zone, length="1d"):
    return Calendar(configured(timezone=zone, window={"length": length}))


@pytest.mark.parametrize(
    ("zone", "length", "time", "start", "hours"),
    [
        ("UTC", "1d", "2026-03-02T00:00", "2026-03-02T00:00", 24),
        ("Europe/Berlin", "1d", "2026-03-29T12:00", "2026-03-28T23:00", 23),
        ("Europe/Berlin", "1d", "2026-10-25T22:59", "2026-10-24T22:00", 25),
        ("Asia/Kathmandu", "1d", "2026-03-02T18:15", "2026-03-02T18:15", 24),
        ("America/Havana", "1d", "2026-03-08T12:00", "2026-03-08T05:00", 23),  # no midnight
        ("America/Havana", "1d", "2026-11-01T05:30", "2026-11-01T04:00", 25),  # two midnights
        ("Pacific/Apia", "1d", "2011-12-30T10:00", "2011-12-30T10:00", 24),  # after a day that never was
        ("Europe/Berlin", "1h", "2026-10-25T01:30", "2026-10-25T01:00", 1),  # the repeated hour
        ("Europe/Berlin", "12h", "2026-10-25T22:30", "2026-10-25T10:00", 13),
        ("Europe/Berlin", "7d", "2026-03-29T12:00", "2026-03-22T23:00", 167),
    ],
)
def test_bounds(zone, length, time, start, hours):
    assert calendar(zone, length).bounds(at(time)) == (at(start), at(start) + hours * HOUR)


@pytest.mark.parametrize("zone", ["America/St_Johns", "Australia/Lord_Howe", "Pacific/Apia", "America/Sao_Paulo"])
@pytest.mark.parametrize("length", ["1d", "2d", "8h", "1h"])
def test_windows_tile_time_and_take_each_row_once(zone, length):
    times = np.arange(at("2011-09-20T00:00"), at("2012-01-05T00:00"), 29 * MINUTE)
    shuffled = pl.DataFrame({"time": np.random.default_rng(0).permutation(times)})
    windows = list(calendar(zone, length).split(shuffled))
    assert all(earlier[1] == later[0] for earlier, later in pairwise(windows))
    assert all(start <= part["time"][0] and part["time"][-1] < end <= start + 3 * DAY for start, end, part in windows)
    assert np.array_equal(pl.concat(part for _, _, part in windows)["time"], times)
