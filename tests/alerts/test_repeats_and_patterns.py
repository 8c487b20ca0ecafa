"""What is not sent: a rise that was already told of, and what analysts called benign for several colleagues."""

from datetime import date

import polars as pl
import pytest
from msgspec.structs import replace

from offhabit.detectors.protocol import Remark
from offhabit.messages import Explanation, Scores, Verdict
from offhabit.signals.feature import Feature
from offhabit.triage.drivers import Driver
from offhabit.triage.rises import Rise, is_repeat
from tests.alerts import scenes
from tests.alerts.scenes import did, feed, stage, window


def alerted_days(days, combiner=None):
    """`days` has each day's messages."""
    combiner = combiner or stage()
    return {day: alert for day, messages in enumerate(days) for alert in feed(combiner, messages)}


def copying(*amounts):
    return [window(day, {"bo": did(9, copies=amount)}) for day, amount in enumerate(amounts)]


@pytest.fixture
def grave(monkeypatch):
    """The fourth feature is a grave action."""
    monkeypatch.setitem(scenes.FEATURES, "machines", Feature("grave", entity="logging_off"))


def test_a_steady_rise_alerts_when_its_total_has_doubled_and_gives_the_total():
    combiner = stage()
    alerts = alerted_days(copying(*[20] * 17), combiner)
    assert list(alerts) == [0, 1, 3, 7, 15]
    assert alerts[7].reasons[0].text.endswith("High on 8 days since 2 Mar: 160 in all.")
    assert combiner.status().counts.repeated == 12


def test_a_leap_or_a_new_reason_does_not_wait():
    assert list(alerted_days(copying(*[20] * 8, 70))) == [0, 1, 3, 7, 8]
    assert list(alerted_days([*copying(20, 20), window(2, {"bo": did(9, copies=20, mails=40)})])) == [0, 1, 2]


def test_a_leap_does_not_wait_behind_a_models_reason():
    day, remark = date(2026, 3, 2), Remark(0, "work", 1.0, "Did someone else's work")
    copies = Feature("count", "media", "copy")
    drivers = [
        Driver(Feature("lstm", entity="work"), -1, 0.9, 5.0, 0.0, 3.0, False, remark.text, remark),
        Driver(copies, 0, 0.1, 300.0, 0.0, 15.0, False, ""),
    ]

    def rises(latest):
        amounts = Rise(day, day, day, 2, 20 + latest, peak=20, latest=latest, told=20)
        return {"": Rise(day, day, day, 2, None, told=2), copies.name: amounts}

    assert is_repeat(rises(25), drivers)
    assert not is_repeat(rises(300), drivers)


def test_a_rise_ends_after_two_quiet_weeks():
    days = [*copying(*[20] * 4), window(19, {"bo": did(9, copies=20)})]
    assert "in all" not in alerted_days(days)[4].reasons[0].text


def test_a_models_reason_alerts_on_the_first_fourth_and_eighth_day():
    remark = [Remark(0, "work", 1.0, "Did someone else's work")]
    days = [
        [replace(it, remarks=remark) if isinstance(it, Scores) else it for it in window(day, {"bo": did(9, mails=9)})]
        for day in range(10)
    ]
    alerts = alerted_days(days)
    assert list(alerts) == [0, 3, 7]
    assert alerts[3].reasons[0].text == "Did someone else's work. Seen on 4 days since 2 Mar."


def test_a_grave_action_is_never_a_repeat(grave):
    assert len(alerted_days([window(day, {"bo": did(9, machines=9)}) for day in range(4)])) == 4


def using(app, day, people):
    def with_app(told):
        return replace(
            told, context=replace(told.context, evidence=told.context.evidence.with_columns(app=pl.lit(app)))
        )

    return [with_app(it) if isinstance(it, Explanation) else it for it in window(day, people)]


def answered(verdicts, **observed):
    combiner = stage()
    alerts = feed(combiner, using("sync", 0, {f"user{number}": did(9, **observed) for number in range(len(verdicts))}))
    feed(combiner, [Verdict(alert.id, verdict) for alert, verdict in zip(alerts, verdicts, strict=True)])
    return combiner


@pytest.mark.parametrize(
    ("verdicts", "app", "day", "observed", "alerts"),
    [
        ([False] * 3, "sync", 1, {"copies": 60}, False),
        ([False, False, None], "sync", 1, {"copies": 60}, True),
        ([False, False, False, True], "sync", 1, {"copies": 60}, True),
        ([False] * 3, "script", 1, {"copies": 60}, True),
        ([False] * 3, "sync", 1, {"copies": 400}, True),
        ([False] * 3, "sync", 1, {"copies": 41, "mails": 40}, True),
        ([False] * 3, "sync", 91, {"copies": 60}, True),
    ],
    ids=["quiet", "two answers", "one true", "other client", "far more", "something else too", "long ago"],
)
def test_three_false_answers_quiet_a_pattern_for_colleagues(verdicts, app, day, observed, alerts):
    assert bool(feed(answered(verdicts, copies=41), using(app, day, {"colleague": did(9, **observed)}))) == alerts


@pytest.mark.parametrize("user", ["user0", "colleague"])
def test_no_verdict_quiets_a_grave_action(grave, user):
    combiner = answered([False] * 5, copies=41, machines=4)
    assert feed(combiner, using("sync", 1, {user: did(9, copies=41, machines=4)}))
