import io

import pytest
from msgspec.structs import replace
from rich.console import Console

from offhabit.errors import OffhabitError
from offhabit.messages import Scores
from offhabit.outputs import summary
from offhabit.outputs.terminal import print_alert
from offhabit.schema.alerts import read_feedback
from offhabit.signals.feature import Feature
from offhabit.signals.registry import technique_of
from offhabit.triage import wording
from offhabit.triage.drivers import Driver, worth_naming
from tests.alerts.scenes import an_alert, did, feed, stage, window


def test_the_first_reason_has_the_users_usual_and_the_teams():
    first, second = an_alert().reasons
    assert first.text == "Copied 41 files to removable media after hours; usually none; their team usually 0 to 2."
    assert (first.feature, first.observed, first.expected) == ("media.copy.off_hours", 41, 0)
    assert first.technique.id == "T1052.001"
    assert second.text == "Used 4 machines for the first time (such as pc-7); usually none; their team usually none."
    assert "drive" in an_alert().next_step


@pytest.mark.parametrize(
    ("feature", "observed", "expected", "text"),
    [
        (Feature("count", "auth", "Logon", failed=True), 2, 0.5, "Failed to sign in twice; usually less than 1."),
        (Feature("count", "cloud", "GetObject"), 4000, 96.2, "Had 4,000 “GetObject” events (cloud); usually 96."),
        (Feature("count", "other", "{frob}", failed=True), 1, 0, "Had 1 failed “{frob}” event; usually none."),
        (Feature("bytes", "web"), 2e9, 3.2e6, "Moved 2.0 GB over the web; usually 3.2 MB."),
        (Feature("new", entity="country"), 1, 0, "Connected from 1 country for the first time; usually none."),
    ],
)
def test_sentences(feature, observed, expected, text):
    assert wording.stood_out(feature, observed, expected, None) == text


def test_only_a_clear_fit_gets_a_technique():
    assert technique_of(Feature("count", "auth", "login", failed=True)).id == "T1110"
    assert technique_of(Feature("count", "auth", "login")) is None
    assert technique_of(Feature("count", "media", "copy", failed=True)) is None


def test_a_feature_that_is_no_higher_than_usual_is_no_reason():
    (alert,) = feed(stage(), window(0, {"bo": did(9, mails=11)}, shares=[[9, 0, 5, 0]]))
    assert [reason.text for reason in alert.reasons] == [
        "Sent 11 emails; usually 9; their team usually 4 to 12. Mild on its own: it follows other unusual days.",
    ]
    assert alert.reasons[0].technique is None


def test_a_small_rise_says_why_it_matters_and_counts_the_earlier_days_without_an_alert():
    combiner = stage()
    (alert,) = feed(
        combiner, [it for day, score in enumerate([1, 1, 9]) for it in window(day, {"bo": did(score, mails=14)})]
    )
    assert alert.reasons[0].text == (
        "Sent 14 emails; usually 9, and seldom this many; their team usually 4 to 12. "
        "High on 3 days since 2 Mar: 42 in all."
    )


def test_of_features_that_tell_the_same_only_the_most_telling_is_named():
    def driver(measure, action, observed, expected):
        return Driver(Feature(measure, "auth", action), 0, 0.25, observed, expected, 6, False)

    night = [driver("count", "logoff", 2, 1), driver("off_hours", "logoff", 1, 0), driver("off_hours", "logon", 1, 0)]
    assert [(each.feature.name, each.share) for each in worth_naming(night)] == [("auth.logon.off_hours", 0.75)]
    assert len(worth_naming([*night, driver("count", "logon", 9, 1)])) == 2


def test_a_long_list_of_recipients_is_cut_between_two():
    mail = replace(an_alert().evidence[0], action="send", host=None, resource="a@x.example;b@y.example;c@z.example")
    assert summary.what(mail, 30) == "send a@x.example; b@y.example; …"


def test_each_detector_has_its_say_by_its_vote_whatever_the_scale_of_its_shares():
    sure = window(0, {"bo": did(9, copies=41, mails=40)}, detectors=["habit"], shares=[[0.001, 0, 0, 0]])
    doubtful = window(0, {"bo": did(3, copies=41, mails=40)}, detectors=["lstm"], shares=[[0, 0, 5000, 0]])
    (alert,) = feed(stage(), sure + doubtful)
    assert [reason.feature for reason in alert.reasons] == ["media.copy.count", "email.send.count"]


def test_a_user_in_no_detectors_top_gets_a_general_reason():
    messages = [
        replace(part, highest=["ada"], shares=part.shares[:1]) if isinstance(part, Scores) else part
        for part in window(0, {"ada": did(1), "bo": did(9)})
    ]
    ((reason,),) = [alert.reasons for alert in feed(stage(), messages)]
    assert reason.feature == "overall"
    assert "rank this user 1 of 2" in reason.text


def test_hostile_text_stays_text_in_a_terminal():
    hostile = "\x1b]0;x\x07[red]:smile:\u202e\n"
    screen = io.StringIO()
    print_alert(Console(file=screen, width=400), an_alert(hostile, text=hostile, source=hostile))
    assert screen.getvalue().count(r"\x1b]0;x\x07[red]:smile:\u202e\n") >= 6
    assert not {"\x1b", "\x07", "\u202e"} & set(screen.getvalue())


@pytest.mark.parametrize("data", [b"", b"\xff", b'{"alert_id": "a"}', b'{"alert_id": "a", "verdict": "no"}'])
def test_malformed_feedback_is_refused_with_an_example(data):
    with pytest.raises(OffhabitError, match="not a verdict such as"):
        read_feedback(data)
