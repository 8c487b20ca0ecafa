"""`lstm` on an invented firm, in which each person writes to a few colleagues of their own."""

import copy
from functools import cache

import numpy as np
import polars as pl
import pytest
from msgspec.structs import replace

from offhabit.detectors.suite import checks
from offhabit.detectors.suite.windows import USERS, window
from offhabit.detectors.values_view import RECIPIENT, ValuesView, value_keys
from offhabit.hashing import hash_strings
from offhabit.scoring.lstm import LstmDetector
from offhabit.scoring.lstm.contrast import Contrast
from offhabit.scoring.lstm.usage import CAPACITY
from offhabit.settings.lstm import LstmSettings
from offhabit.strings import flatten_list

DAYS = 20
VARIANTS = [
    {"architecture": "dnn"},
    {"covariance": "identity"},
    {"target": "same"},
    {"categorical": True},
    {"standardise": True},
    {"layers": 2},
    {"units": 8},
    {"steps": 1},
    {"learning_rate": 0.002},
]


def keys_of(names, kind=RECIPIENT):
    return value_keys(kind, hash_strings(pl.Series(names, dtype=pl.String)))


def usual(user, day):
    random = np.random.default_rng([user, day])
    own = random.choice(8, 4, replace=False) + 3 * user
    return [f"p{number % 90}@firm" for number in {*own, *random.integers(90, size=random.poisson(0.3))}]


def mail(day, **instead):
    """`u3=[...]` gives the recipients of the user in row 3."""
    lists = [instead.get(f"u{user}", usual(user, day)) for user in range(USERS)]
    texts = [name for names in lists for name in names]
    rows, keys = np.repeat(range(USERS), list(map(len, lists))), keys_of(texts)
    order, bounds = np.lexsort((keys, rows)), np.searchsorted(rows, range(USERS + 1))
    addresses = keys_of([f"p{user}@firm" for user in range(USERS)])
    view = ValuesView(bounds, keys[order], np.ones(len(keys)), order, order, flatten_list(texts), addresses)
    return replace(window(day), values=view)


@cache
def _trained(**settings):
    detector = LstmDetector(LstmSettings(**settings))
    for day in range(DAYS):
        detector.learn(mail(day))
    return detector.get_state()


def trained(**settings):
    detector = LstmDetector(LstmSettings(**settings))
    detector.set_state(copy.deepcopy(_trained(**settings)))
    return detector


def play(detector, days, author):
    """Row 3's scores, while the user in row `author` does its work."""
    scores = []
    for day in days:
        today = mail(day, u3=usual(author, day + 1000))
        scores.append(detector.score(today).scores[3])
        detector.learn(today)
    return scores


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_each_setting_takes_effect_and_still_detects(variant):
    today = mail(DAYS, u3=usual(20, 0))
    scores = trained(**variant).score(today).scores
    assert scores.argmax() == 3
    assert not np.array_equal(scores, trained().score(today).scores)


def test_the_fullest_variant_survives_a_reload():
    settings = LstmSettings(categorical=True, standardise=True, layers=2)
    checks.saving_and_loading_changes_nothing(lambda: LstmDetector(settings))


def test_a_state_of_other_settings_is_refused():
    with pytest.raises(ValueError, match="must have shape"):
        LstmDetector(LstmSettings(units=8)).set_state(_trained())


def test_the_sign_of_the_score_says_whose_day_it_is():
    swapped = mail(DAYS, **{f"u{user}": usual((user + 15) % USERS, DAYS) for user in range(USERS)})
    assert np.quantile(trained().score(mail(DAYS)).scores, 0.8) < 0 < trained().score(swapped).scores.min()


def test_a_stranger_does_not_vouch_for_themselves_but_a_lasting_change_is_accepted():
    scores = play(trained(), range(DAYS, DAYS + 45), author=20)
    assert 2 < scores[0] < min(scores[1:4])
    assert 0 < scores[20] < scores[0]
    assert np.median(scores[-8:]) < 0 < min(scores[:25])


def test_one_event_is_never_strong_evidence(monkeypatch):
    monkeypatch.setattr(Contrast, "ratios", lambda _, inputs: np.full(len(inputs.days), 20.0))
    today = mail(DAYS, u3=["a@elsewhere"], u4=[f"{name}@elsewhere" for name in "abcdefgh"])
    detector = trained()
    detector._doubts[:] = 0
    assert detector.score(today).scores[3:5].tolist() == [4, 10]


def test_the_owner_is_known_again_after_a_stranger():
    detector = trained()
    play(detector, range(DAYS, DAYS + 3), author=20)
    assert play(detector, range(DAYS + 3, DAYS + 7), author=3)[-1] < 0


def test_reasons_name_the_values_that_drove_the_score():
    foreign = ["p60@firm", "p61@firm", "p62@firm"]
    today = mail(DAYS, u3=["p10@firm", *foreign])
    (remark,) = trained().explain(today, np.array([3]))
    assert (remark.row, remark.name, remark.observed) == (3, "recipients", 3)
    assert remark.text.startswith("Wrote to 3 recipients") and "p10@" not in remark.text
    assert all(name in remark.text for name in foreign)
    assert {today.values.texts.at(cell).decode() for cell in remark.cells[:3]} == set(foreign)
    assert remark.share > 0 and remark.expected < 1


def test_a_user_with_no_values_has_no_score():
    detector, today = trained(), mail(DAYS, u3=[], u4=usual(20, 0))
    scores = detector.score(today).scores
    assert np.flatnonzero(np.isnan(scores)).tolist() == [3]
    assert [remark.row for remark in detector.explain(today, np.array([3, 4]))] == [4]
    detector.learn(today)
    assert detector.score(mail(DAYS + 1)).scores[3] < 0


def test_forgetting_leaves_nothing_of_a_slot():
    detector = trained()
    detector.learn(mail(DAYS, u3=[*usual(3, DAYS), "secret@elsewhere"]))
    (secret,) = keys_of(["secret@elsewhere"])
    assert secret in detector.get_state()["usage.keys"]

    detector.forget(np.array([3, 500]))

    state, row = detector.get_state(), 4
    assert secret not in state["usage.keys"]
    assert row not in state["usage.lookalikes"] and row not in state["networks.examples.rows"]
    by_row = [array for array in state.values() if array.shape[:1] == state["doubts"].shape[:1]]
    assert len(by_row) >= 12 and not any(array[row].any() for array in by_row)
    assert np.isnan(detector.score(mail(DAYS + 1)).scores[3])


def test_a_user_whose_list_is_full_costs_about_three_kilobytes():
    def size(users):
        detector = LstmDetector(LstmSettings())
        for day in range(3):
            detector.learn(window(day, users=users, features=1))
        detector._usage.sizes[1:] = CAPACITY
        return sum(array.nbytes for array in detector.get_state().values())

    assert (size(60) - size(10)) / 50 < 3.1 * 1024
