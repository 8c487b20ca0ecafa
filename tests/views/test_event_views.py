"""The views of SmartSifter and HMAD, from events through the window stage."""

import math
from collections import Counter, defaultdict

import numpy as np
import polars as pl
import pytest

from offhabit.detectors.event_views import AMOUNT, ELSEWHERE, EVIDENCE, KINDS, NEW, QUARTER, VISIT_QUARTERS
from offhabit.messages import Features
from offhabit.runner.pipeline import Pipeline
from offhabit.schema.alerts import Alert
from offhabit.schema.events import CATEGORIES, DAY, HOUR, MINUTE, SECOND
from offhabit.views.events import MOST_EVENTS
from tests.stages.wiring import at, configured, events
from tests.views.test_used_values import WindowsOnly

MIDNIGHT = at("2026-01-05T00:00")
RECIPIENT = KINDS.index("recipient")


def log(*records):
    """Each is a user, microseconds since `MIDNIGHT`, and other fields."""
    users, times, fields = zip(*records, strict=True)
    frame = events("", MIDNIGHT, len(records))
    columns = {"user": users, "spelling": users, "time": [MIDNIGHT + time for time in times]}
    for name in {name for each in fields for name in each}:
        columns[name] = [each.get(name, frame[name][0]) for each in fields]
    return frame.with_columns(pl.Series(name, it, frame.schema[name]) for name, it in columns.items()).sort("time")


def mail(*names):
    recipients = ";".join(f"{name}@firm.example" for name in names)
    return {"category": CATEGORIES.index("email"), "action": "send", "resource": recipients}


def windows(*records, **settings):
    pipeline = WindowsOnly(configured(detectors={"enabled": ["smartsifter", "hmad"]}, **settings))
    return [it.window for it in pipeline.run([log(*records)]) if isinstance(it, Features)]


def test_an_event_has_its_local_hour_its_gaps_and_its_size():
    (window,) = windows(
        ("ann", 9 * HOUR, mail("a")),
        ("ann", 9 * HOUR + 40 * SECOND, mail("a", "b", "c") | {"bytes": 700}),
        *(("ann", 10 * HOUR + 2 * step * SECOND, mail("d")) for step in range(5)),
        ("bob", 11 * HOUR, mail("a")),
        timezone="Europe/Berlin",
    )
    view = window.events
    assert view.bounds.tolist() == [0, 3, 4]
    np.testing.assert_allclose(view.hour, [10, 10 + 40 / 3600, 11, 12], rtol=1e-6)
    assert view.gaps.tolist() == [[86400, 86400], [40, 86400], [2, 40], [86400, 86400]]
    assert view.sizes.tolist() == [[1, 0], [3, 700], [5, 0], [1, 0]]


def test_a_busy_day_is_sampled_evenly_and_keeps_its_true_gaps():
    (window,) = windows(*(("ann", step * MINUTE, {"resource": f"file{step}"}) for step in range(10 * MOST_EVENTS)))
    assert window.events.second.tolist() == list(range(0, 600 * MOST_EVENTS, 600))
    assert set(window.events.gaps[1:].ravel()) == {60}


def test_a_day_of_failed_sign_ins_has_no_events_and_no_frames():
    _, window = windows(("ann", HOUR, mail("a")), ("ann", DAY, {"category": CATEGORIES.index("auth"), "failed": True}))
    assert window.events.bounds.tolist() == window.frames.days.bounds.tolist() == [0, 0]


def test_frames_agree_with_the_formula():
    _, window = windows(
        ("ann", 9 * HOUR, mail("a")),
        ("bob", 9 * HOUR, mail("b")),
        ("bob", 10 * HOUR, mail("c")),
        ("ann", DAY + 9 * HOUR, mail("a")),
        *(("ann", DAY + 12 * HOUR + step * SECOND, mail("b")) for step in range(4)),
        ("ann", DAY + 15 * HOUR, mail("a", "c")),
    )
    days = window.frames.days
    assert days.quarter.tolist() == [36, 48, 60]
    # Ann has made one use, which was a first. Everyone has made three, one of each value.
    common = 1.5 / 4
    own, foreign = (math.log(0.2 + 0.8 * common * 3 / (uses + 2 * common)) for uses in (1, 0))
    expected = {
        AMOUNT: [1, 2, 1],
        EVIDENCE: [own, 2 * foreign, (own + foreign) / 2],
        NEW: [0, 2, 0.5],
        ELSEWHERE: [1, 0, 0.5],
    }
    for measure, sums in expected.items():
        np.testing.assert_allclose(days.sums[:, RECIPIENT, measure], sums, atol=1e-3)


def test_frames_are_the_plain_sums_of_each_days_values():
    chance, known = np.random.default_rng(0), {"a", "b"}
    today = [
        (user, DAY + int(minute) * MINUTE, sorted(chance.choice(list("abcdef"), chance.integers(1, 4), replace=False)))
        for user in ("ann", "bob")
        for minute in chance.choice(6 * 60, 40, replace=False)
    ]
    before = [(user, HOUR, mail(*known)) for user in ("ann", "bob")]
    days = windows(*before, *((user, time, mail(*names)) for user, time, names in today))[1].frames.days
    for row, user in enumerate(("ann", "bob")):
        masses = defaultdict(Counter)
        for _, time, names in (it for it in today if it[0] == user):
            masses[(time - DAY) // QUARTER].update(dict.fromkeys(names, 1 / len(names) ** 2))
        own = slice(*days.bounds[row : row + 2])
        assert days.quarter[own].tolist() == sorted(masses)
        for quarter, sums in zip(sorted(masses), days.sums[own, RECIPIENT], strict=True):
            weights = {name: math.sqrt(mass) for name, mass in masses[quarter].items()}
            spread = {name: np.ptp([it for it in masses if name in masses[it]]) for name in weights}
            expected = [
                sum(weights.values()),
                sum(weights[name] for name in weights.keys() - known),
                sum(weights[name] for name in weights if spread[name] >= VISIT_QUARTERS),
            ]
            np.testing.assert_allclose(sums[[AMOUNT, NEW, ELSEWHERE]], expected, atol=5e-3)


def office(days, people):
    """Each writes to four addresses of their own, at minutes that vary."""
    random = np.random.default_rng(0)
    return [
        (f"user{person}", day * DAY + int(minute) * MINUTE, mail(f"friend{person}-{random.integers(4)}"))
        for day in range(days)
        for person in range(people)
        for minute in random.integers(9 * 60, 13 * 60, 12)
    ]


def test_a_made_visit_is_judged_as_the_accounts_and_changes_nothing_that_is_learned():
    frames = windows(*office(6, 4), features={"warm_up": 4})[-1].frames
    assert len(frames.pairs) > 0
    assert (frames.pairs[:, 0] != frames.pairs[:, 1]).all()
    assert not frames.days.sums[:, RECIPIENT, NEW].any()
    assert (np.add.reduceat(frames.visited.sums[:, RECIPIENT, NEW], frames.visited.bounds[:-1]) >= 2).all()


@pytest.mark.parametrize(
    ("detector", "stranger", "said", "hours"),
    [
        (
            "hmad",
            [(15 * HOUR + 10 * step * MINUTE, mail("friend1-0" if step % 2 else "friend1-1")) for step in range(6)],
            "Between 15:00 and 16:00, wrote to recipients more typical of other people than of them (such as friend1-",
            (15, 16),
        ),
        (
            "smartsifter",
            [(3 * HOUR + 10 * step * MINUTE, mail("friend0-0", f"friend0-{step % 3 + 1}")) for step in range(12)],
            "Was active between 03:00 and ",
            (3, 4),
        ),
    ],
)
def test_an_alert_gives_the_models_own_reason_with_its_hours_and_events(detector, stranger, said, hours):
    records = office(16, 8) + [("user0", 15 * DAY + time, fields) for time, fields in stranger]
    # Eight people in two weeks teach a model little confidence.
    low_bar = {"priors": {detector: {"mark": 0, "step": 0.05, "widening": 0}}}
    settings = configured(detectors={"enabled": [detector]}, ensemble=low_bar, features={"warm_up": 4})
    alerts = [it for it in Pipeline(settings).run([log(*records)]) if isinstance(it, Alert) and it.user == "user0"]
    (reason,) = [reason for reason in alerts[-1].reasons if reason.text.startswith(said)]
    assert reason.start.hour == hours[0]
    assert reason.end.hour >= hours[1]
    behind = [event for event in alerts[-1].evidence if event.feature == reason.feature]
    assert behind
    assert all(reason.start <= event.time <= reason.end for event in behind)
