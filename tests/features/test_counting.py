"""The features' arithmetic, against plain Python."""

import numpy as np
import polars as pl
import pytest

from offhabit.demo.company import Company
from offhabit.features.burstiness import Burstiness
from offhabit.features.seating import _in_order
from offhabit.profiles.cells import MAX_VALUES
from offhabit.profiles.grouping import find, group, group_by_row
from offhabit.profiles.history import pack, unpack
from offhabit.profiles.open_window import OpenWindow
from offhabit.settings import Settings
from offhabit.signals.working_time import own_hours


@pytest.mark.parametrize("size", [0, 1, 2, 1000])
def test_find_agrees_with_numpy(size):
    chance = np.random.default_rng(size)
    ordered, keys = np.sort(chance.integers(-900, 900, size)), chance.integers(-1000, 1000, 300)
    places, found = find(ordered, keys)
    assert places.tolist() == np.searchsorted(ordered, keys).tolist()
    assert found.tolist() == np.isin(keys, ordered).tolist()


def test_group_agrees_with_numpy():
    keys = np.random.default_rng(0).integers(0, 50, 400)
    first, numbers = group(keys)
    assert first.tolist() == sorted(np.unique(keys, return_index=True)[1])
    assert keys[first][numbers].tolist() == keys.tolist()


@pytest.mark.parametrize("size", [0, 1, 2, 3, 700])
def test_cells_are_ordered_as_numpy_would(size):
    row, time, key = np.random.default_rng(size).integers(0, [[5], [20], [10**9]], (3, size))
    ordered = _in_order(np.arange(size), row, np.cumsum(np.bincount(row)), time, key.astype(np.uint64))
    assert ordered.tolist() == np.lexsort((key, time, row)).tolist()


def test_packing_keeps_small_counts_and_the_order_of_all():
    assert unpack(pack(np.arange(513.0))).tolist() == list(range(513))
    values = np.geomspace(1e-3, 1e18, 5000)
    np.testing.assert_allclose(unpack(pack(values)), values, rtol=0.002)
    assert (np.diff(pack(values).astype(int)) >= 0).all()


def cells_of(*batches):
    window = OpenWindow(0, 1, Settings())
    for batch in batches:
        window.add(batch)
    cells = window.cells()
    return cells.events(np.argsort(cells.numbers("key")))


def test_cells_keep_every_users_totals_in_any_order_and_batches():
    events = Company(people=20).day(0).with_columns(position=pl.int_range(pl.len()))
    whole = cells_of(events)
    assert len(whole) < len(events)
    assert whole.equals(cells_of(*events.sample(fraction=1, shuffle=True, seed=1).iter_slices(37)))
    totals = [frame.group_by("user").agg(pl.col("count", "bytes").sum()).sort("user") for frame in (whole, events)]
    assert totals[0].rows() == totals[1].rows()


def test_values_past_the_cap_are_counted_but_not_told_apart():
    company = Company(people=8, cast=["mirel"])
    paths = [f"/x/{number}" for number in range(3000)]
    cells = cells_of(company.act("mirel", 0, "file.read", len(paths), resource=paths))
    assert cells["count"].sum() == len(paths)
    assert cells["resource"].drop_nulls().n_unique() == MAX_VALUES["resource"]


def test_own_hours_reach_two_past_those_often_kept_and_over_midnight():
    presence = np.zeros((2, 24), np.float32)
    presence[0, [22, 23, 10]] = 20, 10, 9
    late_worker, newcomer = own_hours(presence)
    assert np.flatnonzero(late_worker).tolist() == [0, 1, 20, 21, 22, 23]
    assert not newcomer.any()


def test_a_feature_that_bursts_for_everyone_says_less():
    chance, burstiness, seen = np.random.default_rng(0), Burstiness(), np.ones((500, 2), bool)
    for _ in range(40):
        surprise = chance.exponential([1, 3], (500, 2))
        burstiness = burstiness.after(np.full(500, 50.0), seen, seen, surprise)
    (mild, high) = burstiness.tempered(np.array([[1.5, 1.5], [10, 10]], np.float32))
    assert mild.tolist() == [1.5, 1.5]
    assert high[0] > 8.5 and high[1] < 6


@pytest.mark.parametrize("size", [0, 1, 2, 5000])
def test_grouping_by_row_is_grouping_the_pairs(size):
    random = np.random.default_rng(size)
    rows, keys = random.zipf(1.5, size) % 40, random.choice([0, 2**32 - 1, *random.integers(2**32, size=300)], size)
    for found, expected in zip(group_by_row(rows, keys, 40), group((rows << 32 | keys).view(np.uint64)), strict=True):
        assert found.tolist() == expected.tolist()
