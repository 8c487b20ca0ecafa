"""Each record counts once, and neither batches nor failures change a result."""

import numpy as np
import polars as pl
import pytest

from offhabit.demo.company import Company
from offhabit.demo.incidents import night_copy, plant
from offhabit.messages import Close, Directory
from offhabit.runner.pipeline import Pipeline
from offhabit.schema.events import DAY, HOUR, MINUTE
from tests.stages.wiring import Wiring, at, configured, events, outcome

MONDAY = at("2026-03-02T00:00")
MONTH_ON = MONDAY + 30 * DAY
COMPANY = Company(people=16, days=33, volume=0.15, cast=["mirel"])
THEFT_DAY = 31
THREE = ("raw:0", "raw:1", "mail:0")


@pytest.fixture(scope="module")
def logs():
    return plant(COMPANY, [night_copy(COMPANY, "mirel", THEFT_DAY)])


def scanned(logs, settings):
    pipeline = Pipeline(settings)
    pipeline.add_directory(COMPANY.snapshots())
    return outcome(list(pipeline.run([logs])))


def wired(wall, settings, sources=THREE):
    wiring = Wiring(wall, sources, settings=settings)
    for snapshot in COMPANY.snapshots():
        wiring.tell(Directory(snapshot))
    return wiring


def closed(wiring, user="mirel"):
    wiring.tell(Close())
    return wiring.counted(user)


@pytest.mark.parametrize("events_a_record", [1, 3])
def test_resent_offsets_count_once(events_a_record):
    wiring = Wiring(MONTH_ON)
    records = wiring.append(events("mirel", MONDAY, 261 * events_a_record))
    records = records.with_columns(pl.col("position") // events_a_record)
    for first, last in [(0, 99), (100, 199), (100, 149), (150, 260)]:
        wiring.read(records.filter(pl.col("position").is_between(first, last)))
    assert closed(wiring) == {MONDAY: 261 * events_a_record}
    assert wiring.ledger().repeats == 100 * events_a_record


def test_a_resend_after_its_window_closed_is_not_late():
    wiring = Wiring(MONTH_ON)
    records = wiring.append(events("mirel", MONDAY, 10))
    wiring.read(records)
    wiring.tell(Close())
    wiring.read(records)
    assert wiring.late == []


def test_gaps_in_the_offsets_stall_nothing():
    wiring = Wiring(MONTH_ON)
    records = wiring.append(events("mirel", MONDAY, 10)).with_columns(pl.col("position") * 7)
    wiring.tell(Close(positions={"raw:0": 90}))
    wiring.read(records)
    wiring.read(None, position=90)
    assert wiring.counted("mirel") == {MONDAY: 10}


def test_a_stale_ingest_cannot_call_a_partition_drained():
    wiring = Wiring(MONDAY + HOUR)
    wiring.send(events("mirel", wiring.wall, 30, step=0), drained=False)
    for minute in range(3):
        wiring.read(None, position=10, wall=MONTH_ON + minute * MINUTE)
    assert wiring.counted("mirel") == {}


def test_a_topic_made_anew_is_read_from_its_start():
    wiring = Wiring(MONTH_ON)
    records = wiring.append(events("mirel", MONDAY, 30))
    wiring.read(records, topic_id="first")
    wiring.read(records[:10], topic_id="second", wall=MONTH_ON + MINUTE)
    wiring.read(records, topic_id="first")
    assert closed(wiring) == {MONDAY: 40}


def test_a_successor_finishes_the_window():
    wiring = Wiring(MONTH_ON)
    records = wiring.append(events("mirel", MONDAY, 60))
    wiring.read(records[:20])
    checkpoint = wiring.checkpoint()
    wiring.read(records[20:30])
    wiring.restart(checkpoint)
    wiring.read(records)
    assert closed(wiring) == {MONDAY: 60}


def test_a_replay_in_time_order_with_pauses_equals_a_scan(logs):
    settings, random = configured(), np.random.default_rng(0)
    wiring = wired(COMPANY.time_of(60), settings)
    for part in logs.iter_slices(97):
        wiring.send(part, THREE[random.integers(2)])
        wiring.wait_until(wiring.wall + int(random.choice([0, 0, 10 * MINUTE])))
    assert wiring.windows[0].status().open_windows <= 4
    wiring.tell(Close())
    alerts, scores = outcome(wiring.outputs)
    assert (alerts, scores) == scanned(logs, settings)
    assert alerts


@pytest.mark.parametrize(
    ("seed", "changes"),
    [(0, {"detectors": {}}), (1, {"shards": 3}), (2, {"shards": 2, "timezone": "Asia/Kolkata"})],
)
def test_batches_resends_and_crashes_change_nothing(logs, seed, changes):
    settings, random = configured(**changes), np.random.default_rng(seed)
    wiring = wired(COMPANY.time_of(60), settings)
    # Out of order by up to the grace, and spread over partitions that are read at different speeds.
    jumbled = logs[np.argsort(logs["time"].to_numpy() + random.integers(0, 2 * HOUR, len(logs)))]
    owners = random.choice(3, len(logs), p=[0.6, 0.3, 0.1])
    partitions = {name: wiring.append(jumbled.filter(owners == n), name) for n, name in enumerate(THREE)}
    positions = dict.fromkeys(THREE, 0)
    saved = wiring.checkpoint(), dict(positions), 0
    while unread := [name for name in THREE if positions[name] < wiring.ends[name]]:
        name = unread[random.integers(len(unread))]
        first = max(0, positions[name] - int(random.choice([0, 0, 50])))
        records = partitions[name].slice(first, int(random.integers(1, 200)))
        positions[name] = max(positions[name], first + len(records))
        wiring.read(records, name, drained=first + len(records) == wiring.ends[name])
        wiring.wall += int(random.integers(0, 2 * MINUTE))
        if (chance := random.random()) < 0.3:
            saved = wiring.checkpoint(), dict(positions), len(wiring.outputs)
        elif chance < 0.5:
            wiring.restart(saved[0])
            positions, wiring.outputs = dict(saved[1]), wiring.outputs[: saved[2]]
    wiring.tell(Close())
    assert wiring.late == []
    assert outcome(wiring.outputs) == scanned(logs, settings)


def test_a_replay_from_a_checkpoint_gives_the_same_bytes(logs):
    wiring = wired(COMPANY.time_of(60), configured(detectors={}), THREE[:1])
    first, second = wiring.append(logs).iter_slices(len(logs) * 2 // 3)
    wiring.read(first)
    checkpoint = wiring.checkpoint()
    wiring.read(second)
    undisturbed = wiring.checkpoint()
    wiring.restart(checkpoint)
    wiring.read(second)
    assert wiring.checkpoint() == undisturbed


def lived_through(logs, interval):
    """The theft's day and the next hours in real time, after the history before them."""
    start = COMPANY.time_of(THEFT_DAY, 12)
    wiring = wired(start, configured(window={"provisional": interval}), THREE[:1])
    wiring.send(logs.filter(pl.col("time") < start))
    for step in range(1, 15 * 12):
        now = start + step * 5 * MINUTE
        wiring.wall = now
        fresh = logs.filter(pl.col("time").is_between(now - 5 * MINUTE, now, closed="left"))
        wiring.read(wiring.append(fresh) if len(fresh) else None)
    return wiring


def test_a_flagrant_day_is_raised_within_the_interval_and_finals_stay_the_same(logs):
    on, off = lived_through(logs, "15m"), lived_through(logs, "0")
    assert outcome(on.outputs) == outcome(off.outputs)
    assert off.looks() == []
    raised, confirmed = [notice for notice in on.provisional() if notice.user == "mirel"]
    assert (raised.status, confirmed.status, raised.id) == ("raised", "confirmed", confirmed.id)
    hers = logs.filter(pl.col("user") == "mirel", pl.col("time") < COMPANY.time_of(THEFT_DAY + 1))
    assert raised.as_of.timestamp() * 1e6 <= hers["time"].max() + 15 * MINUTE


def test_only_a_current_window_that_changed_is_looked_at():
    wiring = Wiring(MONTH_ON)
    wiring.send(events("mirel", MONDAY, 40, step=HOUR))
    wiring.wait_until(MONTH_ON + HOUR)
    assert wiring.looks() == []
    wiring.send(events("mirel", wiring.wall, 40, step=0))
    wiring.wall += MINUTE
    wiring.send(events("mirel", wiring.wall, 900, step=0))
    wiring.wait_until(MONTH_ON + 5 * HOUR, step=MINUTE)
    seen = [(look.tick - MONTH_ON, look.context.hours.sum()) for look in wiring.looks()]
    assert seen == [(HOUR, 40), (HOUR + 15 * MINUTE, 940)]
