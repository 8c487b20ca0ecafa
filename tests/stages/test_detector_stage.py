import msgspec
import numpy as np
import polars as pl
import pytest

from offhabit.detectors.protocol import Scored
from offhabit.errors import OffhabitError, UsageError
from offhabit.messages import Close, Closed
from offhabit.schema.events import DAY
from offhabit.stages import detector as module
from offhabit.stages.detector import DetectorStage
from tests.stages.wiring import Wiring, at, configured, events

MONDAY = at("2026-03-02T00:00")
USERS = [f"user{number:02}" for number in range(70)]


class Counter:
    """Scores a user by their row, plus 100 for each window learned."""

    def __init__(self, spoil=lambda scored: scored):
        self.state = {"learned": np.zeros(1), "fixed": np.ones(3)}
        self.spoil = spoil

    def score(self, window):
        scores = np.arange(len(window.users)) + 100 * self.state["learned"]
        return self.spoil(Scored(scores, np.ones_like(window.observed)))

    def learn(self, window):
        self.state["learned"] += 1

    def get_state(self):
        return self.state

    def set_state(self, state):
        if state["fixed"].shape != self.state["fixed"].shape:
            raise ValueError("fixed has another shape")
        self.state = state


@pytest.fixture(scope="module")
def days():
    wiring = Wiring(MONDAY + 30 * DAY, settings=configured(features={"warm_up": 1}))
    wiring.send(pl.concat(events(user, MONDAY, 3, step=DAY) for user in USERS).sort("time"))
    wiring.tell(Close())
    return wiring.described


@pytest.fixture
def staged(monkeypatch):
    def build(detector, **changes):
        monkeypatch.setattr(module, "build_detector", lambda name, settings: detector)
        return DetectorStage(configured(**changes), "mine", 0)

    return build


def test_scores_before_it_learns_and_learns_each_window_once(days, staged):
    stage = staged(Counter())
    look = msgspec.structs.replace(days[1], tick=5)
    messages = [days[0], days[0], look, look, days[1], look, days[0], days[2]]
    outputs = [scores for message in messages for scores in stage.handle(message)]
    assert np.isnan(outputs[0].scores).all()
    assert [(scores.tick, scores.scores[0]) for scores in outputs[1:]] == [(5, 100), (None, 100), (None, 200)]


def test_explains_the_highest_and_the_watched(days, staged):
    (scores,) = staged(Counter(), alerts={"watch": ["User03"]}).handle(days[1])
    assert scores.explained == ["user03", *USERS[20:]]
    assert len(scores.shares) == 51


def test_passes_on_new_markers_and_every_token(staged):
    stage = staged(Counter())
    markers = [Closed(0, 5), Closed(0, 5), Closed(0, 4), Closed(0, 5, "asked")]
    passed = [output for marker in markers for output in stage.handle(marker)]
    assert passed == [Closed(0, 5, "", "mine"), Closed(0, 5, "asked", "mine")]


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda good: None, "something other than Scored"),
        (lambda good: Scored(good.scores[1:], good.shares), "shapes"),
        (lambda good: Scored(good.scores, good.shares[:, :0]), "shapes"),
        (lambda good: Scored(good.scores + np.inf, good.shares), "an infinite score"),
        (lambda good: Scored(good.scores, -good.shares), "shares that are negative"),
        (lambda good: Scored(good.scores, good.shares * np.nan), "shares that are negative or not finite"),
    ],
)
def test_a_plug_ins_bad_output_is_named(days, staged, spoil, fault):
    with pytest.raises(OffhabitError, match=f"the detector mine gave {fault}"):
        list(staged(Counter(spoil)).handle(days[1]))


def test_an_unchanged_array_is_not_stored_again(days, staged):
    stage = staged(Counter())
    before = stage.snapshot()
    list(stage.handle(days[0]))
    after = stage.snapshot()
    assert after["model/fixed"] is before["model/fixed"]
    assert after["model/learned"] != before["model/learned"]


def test_a_model_that_no_longer_fits_its_settings_is_refused(staged):
    larger = Counter()
    larger.state["fixed"] = np.ones(4)
    with pytest.raises(UsageError, match=r"detector mine .* set them back"):
        staged(larger).restore(staged(Counter()).snapshot())
