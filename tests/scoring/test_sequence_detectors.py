"""HMAD and the one-class CRF, on invented frames."""

from itertools import product

import msgspec
import numpy as np
import pytest
from scipy.stats import norm

from offhabit.detectors import StateModel, protocol
from offhabit.detectors.event_views import QUARTER
from offhabit.detectors.hmad.visits import VisitModel
from offhabit.detectors.suite.event_views import FIRST_QUARTER, VISIT
from offhabit.detectors.suite.windows import USERS, window
from offhabit.scoring.hmad import HmadDetector
from offhabit.scoring.hmad_scale import Scale
from offhabit.scoring.occrf import OccrfDetector
from offhabit.settings import Settings, hmad
from offhabit.settings.hmad import HmadSettings
from offhabit.settings.occrf import OccrfSettings

WARM = 12


def warmed(detector):
    for day in range(WARM):
        detector.learn(window(day))
    return detector


@pytest.fixture(params=["hmad", "occrf"])
def make(request):
    if request.param == "hmad":
        return lambda **settings: HmadDetector(HmadSettings(**settings))
    return lambda **settings: OccrfDetector(OccrfSettings(**settings))


def test_decoding_finds_the_best_of_all_paths():
    random, prior, allowed = np.random.default_rng(0), np.array([0.3, -0.2]), np.array([[1, 1], [0, 1]])
    model = VisitModel(StateModel(allowed, prior=prior), np.zeros(3), nu=0.8, restarts=1)
    model.weights, sequences = random.normal(size=10), random.normal(size=(8, 5, 3))
    moves = np.where(allowed, model.weights[:4].reshape(2, 2), -np.inf)
    for sequence, found in zip(sequences, model.values(sequences), strict=True):
        gains = sequence @ model.emission().T + prior
        best = max(
            gains[first + np.arange(length), path].sum() + moves[path[:-1], path[1:]].sum()
            for first in range(5)
            for length in range(1, 6 - first)
            for path in map(list, product(range(2), repeat=length))
        )
        assert found == pytest.approx(best)
    rows = np.arange(40).reshape(8, 5)
    np.testing.assert_allclose(model.decode(sequences.reshape(40, 3), rows).values, model.values(sequences))


def test_a_fit_finds_the_feature_that_shows_visits_and_drops_the_noisy_one():
    def sequences(seed, visited):
        frames = np.random.default_rng(seed).normal(-0.5, [1, 4], (300, 9, 2))
        frames[:, 3:7, 0] += 2 * visited
        return frames

    def found(model):
        return np.mean(model.values(sequences(2, True)) > np.quantile(model.values(sequences(3, False)), 0.95))

    model = VisitModel(StateModel([[1]]), np.ones(2), nu=0.8, restarts=1)
    before = found(model)
    model.fit(sequences(0, True), sequences(1, False))
    assert before < 0.25
    assert found(model) > 2 * before


def test_the_scale_is_near_the_true_log_likelihood_ratio():
    random = np.random.default_rng(0)
    scale = Scale.fitted(np.sort(random.normal(size=8000))[-800:], 8000, random.normal(2, size=800))
    values = np.array([1.5, 2, 2.5, 3])
    np.testing.assert_allclose(scale.nats(values), norm.logpdf(values, 2) - norm.logpdf(values), atol=0.6)


def test_the_reason_has_the_hours_of_the_visit():
    given = window(WARM, strange=3)
    (remark,) = warmed(HmadDetector(HmadSettings())).explain(given, np.array([3, 4]))
    assert (remark.row, remark.name) == (3, "recipient")
    assert remark.span == tuple(given.start + (FIRST_QUARTER + it) * QUARTER for it in (VISIT.start, VISIT.stop))
    assert remark.text.startswith("Between 09:30 and 10:30, wrote to recipients")


@pytest.mark.parametrize(
    "settings",
    [{}, {"length": 16, "nu": 0.2, "restarts": 2, "transitions": ((0, 1), (0, 1)), "prior": (0.1, 0)}],
    ids=["defaults", "earlier defaults"],
)
def test_a_visit_comes_first(settings):
    scores = warmed(HmadDetector(HmadSettings(**settings))).score(window(WARM, strange=3)).scores
    assert scores.argmax() == 3
    assert np.median(scores) < 0 < scores[3]


def test_the_configured_states_see_only_their_families():
    blind = warmed(HmadDetector(HmadSettings(features=((0, 2, 8),))))
    assert blind.score(window(WARM, strange=3)).scores.tolist() == blind.score(window(WARM)).scores.tolist()


def test_a_forgotten_slot_leaves_no_span_behind(make):
    detector = warmed(make())

    def slots():
        return {int(slot) for name, it in detector.get_state().items() if name.endswith("slots") for slot in it.flat}

    assert slots() == set(range(USERS))
    detector.forget(np.array([2, 5]))
    assert slots() == set(range(USERS)) - {2, 5}


def test_a_window_without_the_view_has_no_scores(make):
    detector, bare = warmed(make()), msgspec.structs.replace(window(WARM), frames=None)
    assert np.isnan(detector.score(bare).scores).all()
    detector.learn(bare)


def test_a_state_of_another_length_is_refused(make):
    with pytest.raises(ValueError, match="length"):
        make(length=8).set_state(make().get_state())


@pytest.mark.parametrize(
    "wrong",
    [
        {"transitions": [[0], []]},
        {"transitions": [[1]]},
        {"prior": [1], "transitions": [[0], [1]]},
        {"prior": [0] * 17},
        {"features": [[0]], "prior": [0, 0]},
        {"features": [[0], [12]]},
    ],
)
def test_a_wrong_state_model_is_refused_in_the_configuration(wrong):
    with pytest.raises(msgspec.ValidationError, match=next(iter(wrong))):
        msgspec.convert(wrong, HmadSettings)


def test_a_prior_and_features_for_two_states_need_no_transitions():
    settings = msgspec.convert({"prior": [0.5, 0], "features": [[4], [0]]}, HmadSettings)
    assert warmed(HmadDetector(settings)).score(window(WARM, strange=3)).scores.argmax() == 3


def test_the_settings_count_the_families_right():
    assert hmad.FAMILIES == protocol.FAMILIES


def test_the_crf_is_off_by_default():
    assert "occrf" not in Settings().detectors.enabled
