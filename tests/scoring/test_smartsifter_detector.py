"""SmartSifter in the pipeline, on invented events."""

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.stats import multivariate_normal

from offhabit.detectors.smartsifter import SDEM
from offhabit.detectors.smartsifter.discriminant import Discriminant
from offhabit.detectors.smartsifter.personal import PRIOR_ROWS, Lesson, PersonalHistogram, PersonalMixture
from offhabit.detectors.suite.windows import USERS, window
from offhabit.scoring.smartsifter import SmartSifterDetector
from offhabit.settings.smartsifter import SmartSifterSettings

WARM = 12


def trained(**settings):
    detector = SmartSifterDetector(SmartSifterSettings(**settings))
    for day in range(WARM):
        detector.learn(window(day))
    return detector


def lesson(slot, rows):
    return Lesson(np.full(rows, slot), np.ones(rows), np.array([slot]), np.ones(1), np.arange(rows))


def test_a_persons_gaussian_is_everyones_moved_to_their_own_mean():
    random, covariance = np.random.default_rng(0), np.array([[1, 0.6], [0.6, 2]])
    mixture = PersonalMixture(SDEM(1), np.array([[-500, -500], [500, 500]]), 1e-6)
    state = mixture.get_state() | {"centres": np.zeros((1, 1, 2)), "mass": np.array([1e12])}
    mixture.set_state(state | {"factors": np.array([[[[1, 0.6], [0, 2 - 0.6**2]]]])})
    own, rows = random.normal([0.5, -0.5], 0.3, (50, 2)), random.normal(size=(20, 2))
    mixture.learn(own, lesson(0, 50))
    centres = np.zeros(2), own.sum(axis=0) / (50 + PRIOR_ROWS)
    everyones, moved = (multivariate_normal(centre, covariance).pdf(rows) for centre in centres)
    theirs = (50 * moved / 0.99 + PRIOR_ROWS * everyones) / (50 + PRIOR_ROWS)
    np.testing.assert_allclose(mixture.evidence(rows, np.zeros(20, int)), np.log(everyones / theirs), atol=0.01)
    assert not mixture.evidence(rows, np.full(20, -1)).any()


def test_a_persons_histogram_falls_back_on_everyones():
    histogram = PersonalHistogram(2, 1e-9)
    histogram.learn(np.zeros(6, int), lesson(0, 6))
    histogram.learn(np.ones(3, int), lesson(1, 3))
    everyones = np.array([6.5, 3.5]) / 10
    theirs = ([6, 0] + PRIOR_ROWS * everyones) / (6 + PRIOR_ROWS)
    np.testing.assert_allclose(histogram.evidence(np.arange(2), np.zeros(2, int)), np.log(everyones / theirs), 1e-6)


def test_the_discriminant_is_the_log_ratio_of_two_gaussians():
    random, discriminant, apart = np.random.default_rng(0), Discriminant(3), np.array([2, 1, 0])
    for _ in range(40):
        discriminant.learn(random.normal(size=(100, 3)), random.normal(apart, size=(100, 3)))
    days = random.normal(size=(10, 3))
    np.testing.assert_allclose(discriminant.terms(days), (days - apart / 2) * apart, atol=0.3)


@pytest.mark.parametrize("mixture", ["sdem", "sdpu"])
@pytest.mark.parametrize("score", ["log_loss", "hellinger"])
def test_a_script_at_night_comes_first(mixture, score):
    scores = trained(mixture=mixture, score=score).score(window(WARM, strange=7)).scores
    assert scores.argmax() == 7
    assert np.median(scores) < 0 < scores[7]


def test_the_reasons_name_the_hours_and_the_pace():
    remarks = trained().explain(window(WARM, strange=7), np.array([7]))
    assert [remark.text for remark in remarks] == [
        "Was active at 03:00, unusual hours for them",
        "Worked at a pace unlike their own, with events about 2 s apart",
    ]


def test_a_colleagues_ordinary_day_is_strange_under_this_name():
    detector, given = trained(), window(WARM)
    swapped = detector.score(replace(given, slots=np.roll(given.slots, 2))).scores
    assert swapped.min() > detector.score(given).scores.max()


@pytest.mark.parametrize(
    ("persistence", "ready", "carried"), [(0.5, True, True), (0, True, False), (0.5, False, False)]
)
def test_a_score_carries_over_but_not_from_warm_up(persistence, ready, carried):
    detector = trained(persistence=persistence)
    detector.learn(replace(window(WARM, strange=7), ready=np.full(USERS, ready)))
    scores = detector.score(window(WARM + 1)).scores
    assert (scores[7] > np.delete(scores, 7).max() + 1) == carried


def test_a_user_costs_under_a_kilobyte_and_can_be_forgotten():
    detector = trained()
    detector.forget(np.array([7, 1000]))
    tables = [table for table in detector.get_state().values() if len(table) == USERS]
    assert 0 < sum(table[0].nbytes for table in tables) < 1000
    assert all(table[6].any() and not table[7].any() for table in tables)


def test_a_window_without_the_view_has_no_scores():
    detector, bare = trained(), replace(window(WARM), events=None)
    assert np.isnan(detector.score(bare).scores).all()
    detector.learn(bare)
