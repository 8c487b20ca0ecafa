import numpy as np
import pytest

from offhabit.detectors.protocol import MAX_FEATURES, Scored
from offhabit.detectors.suite import CHECKS, check_detector, checks
from offhabit.detectors.suite.windows import window
from offhabit.scoring.registry import build_detector, detector_names
from offhabit.settings import Settings


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
@pytest.mark.parametrize("name", detector_names())
def test_registered_detector(name, check):
    check(lambda: build_detector(name, Settings()))


@pytest.mark.parametrize("name", detector_names())
def test_a_built_in_detector_outlives_a_window_stage_that_starts_again_with_fewer_features(name):
    detector = build_detector(name, Settings())
    for day, features in enumerate([8, 8, 5, 6]):
        given = window(day, features=features)
        assert detector.score(given).shares.shape == given.surprise.shape
        detector.learn(given)


class Sound:
    def __init__(self):
        self.levels = np.zeros(100)

    def score(self, window):
        return Scored(self.raised(window), window.surprise)

    def raised(self, window):
        return 0.5 * self.levels[window.slots] * ~window.fresh + window.surprise.sum(axis=1)

    def learn(self, window):
        self.levels[window.slots] = Sound.raised(self, window)

    def get_state(self):
        return {"levels": self.levels}

    def set_state(self, state):
        self.levels = state["levels"]


def doubling(self, window):
    window.observed[:] *= 2


def hoarding(self, window):
    self.levels = np.append(self.levels, 0)


def learning_while_scoring(self, window):
    self.learn(window)
    return self.levels[window.slots]


FAULTS = {
    checks.better_than_chance: {"raised": lambda self, window: -window.surprise.sum(axis=1)},
    checks.same_windows_same_scores: {"raised": lambda self, window: np.random.default_rng().random(30)},
    checks.scoring_changes_nothing: {"raised": learning_while_scoring},
    checks.inputs_are_left_untouched: {"learn": doubling},
    checks.saving_and_loading_changes_nothing: {"set_state": lambda self, state: None},
    checks.state_is_bounded: {"learn": hoarding},
    checks.all_zero_input_gives_finite_scores: {"raised": lambda self, window: np.log(window.observed.sum(axis=1))},
    checks.constant_input_gives_finite_scores: {"raised": lambda self, window: 1 / window.observed.std(axis=1)},
    checks.huge_input_gives_finite_scores: {"raised": lambda self, window: np.exp(window.observed[:, 0])},
    checks.columns_may_appear: {
        "score": lambda self, window: Scored(self.raised(window), window.surprise[:, : MAX_FEATURES - 1])
    },
    checks.a_reused_slot_starts_afresh: {"raised": lambda self, window: self.levels[window.slots]},
    checks.windows_may_be_empty_or_tiny: {"raised": lambda self, window: np.zeros(max(2, len(window.users)))},
}


def test_a_sound_detector_passes():
    check_detector(Sound)


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_each_check_catches_its_fault(check):
    with np.errstate(all="ignore"), pytest.raises(AssertionError):
        check(type("Faulty", (Sound,), FAULTS[check]))


def test_every_failure_is_listed():
    faulty = type("Faulty", (Sound,), {"learn": hoarding, "raised": lambda self, window: np.zeros(len(window.users))})
    with pytest.raises(AssertionError, match=r"^better_than_chance: .* only 0% .*\nstate_is_bounded: .* grew from"):
        check_detector(faulty)
