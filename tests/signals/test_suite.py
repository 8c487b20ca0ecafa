"""The checks that every signal in the registry must pass."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from offhabit import codec
from offhabit.features.profiles import Profiles
from offhabit.hashing import hash_strings
from offhabit.profiles.open_window import OpenWindow
from offhabit.schema.events import CATEGORIES
from offhabit.settings import Settings
from offhabit.settings.detectors import DetectorSettings
from offhabit.signals import registry
from offhabit.signals.signal import Particulars
from offhabit.stages.calendar import Calendar
from tests.signals.firm import OFFICE, STRANGER, via
from tests.signals.stories import directories, whole_firm

SETTINGS = Settings(detectors=DetectorSettings(enabled=("habit",)))
RESTART_AFTER = 35


def _with_the_rest(firm):
    """What no story has, so that every measure is raised."""
    for number in range(4):
        firm.add(f"it1{number}", 50, 12, "auth.login", via("100.126.0.1", 64520), user_agent=STRANGER)
    for day in firm.workdays():
        firm.add("it15", day, 9, "auth.login", OFFICE, host="pc-it15")
    firm.add("it16", 50, 12, "auth.login", OFFICE, host="pc-it15")
    firm.add("it16", 50, 12, "email.send", resource="me@freemail.example", attachments=3, bytes=10_000)
    firm.add("it16", 54, 12, "file.open")
    return firm


@pytest.fixture(scope="module")
def logs():
    firm = _with_the_rest(whole_firm()[0])
    return firm.events(SETTINGS, directories(firm)), directories(firm)


def windows(events):
    for start, end, part in Calendar(SETTINGS).split(events):
        window = OpenWindow(start, end, SETTINGS)
        window.add(part)
        yield window


def describe(profiles, window, directory, learn=True):
    return profiles.describe(window, [each for each in directory if each.valid_from <= window.start], learn=learn)


@pytest.fixture(scope="module")
def played(logs):
    events, directory = logs
    profiles, contexts, snapshots = Profiles(SETTINGS), [], {}
    for day, window in enumerate(windows(events)):
        contexts.append(describe(profiles, window, directory).context)
        if day == RESTART_AFTER:
            snapshots[day] = profiles.snapshot()
    return contexts, snapshots[RESTART_AFTER], profiles.snapshot()


def restored(snapshot):
    profiles = Profiles(SETTINGS)
    profiles.restore(snapshot)
    return profiles


def test_every_file_that_declares_a_signal_is_registered():
    files = Path(registry.__file__).parent.glob("*.py")
    assert {file.stem for file in files if re.search("(?m)^SIGNAL =", file.read_text())} == set(registry.NAMES)


def test_names_of_measures_and_state_are_unique():
    assert len(registry.MEASURES) == sum(len(signal.measures) for signal in registry.SIGNALS.values())
    shared = [state.name for signal in registry.SIGNALS.values() for state in signal.shared]
    assert len(set(shared)) == len(shared)


@pytest.mark.parametrize("name", [name for name in registry.MEASURES if name != "mix"])
def test_a_measure_is_raised_and_has_words_a_next_step_and_evidence(played, name):
    raised = 0
    for context in played[0]:
        for column, feature in enumerate(context.features):
            if feature.measure != name or not (rows := np.flatnonzero(context.observed[:, column])).size:
                continue
            raised += 1
            sentences = [text for _, at, text in context.sentences if at == column]
            phrase = registry.MEASURES[name].phrase(feature, 7, Particulars(["x"], True, CATEGORIES[0]))
            for text in (*sentences, phrase.sentence):
                assert text[0].isupper() and not text.endswith(".") and "{" not in text and "  " not in text, text
            assert phrase.label and registry.next_step_of(feature).endswith(".")
            assert (technique := registry.technique_of(feature)) is None or re.fullmatch(
                r"T\d{4}(\.\d{3})?", technique.id
            )
            assert bool(sentences) == (registry.MEASURES[name].amount is None)
            shown = context.evidence.filter(column=column)["row"].to_list()
            assert {row for row in rows if context.surprise[row, column] >= 3} <= set(shown) or not shown
    assert raised, "give tests/signals/stories.py a story that raises it"


def test_values_are_finite_and_not_negative(played):
    for context in played[0]:
        assert all(np.isfinite(each).all() and (each >= 0).all() for each in (context.observed, context.surprise))


def test_a_restart_a_look_and_the_order_of_events_change_nothing(logs, played):
    events, directory = logs
    contexts, midway, at_the_end = played
    profiles = restored(midway)
    for day, window in enumerate(windows(events.sample(fraction=1, shuffle=True, seed=1))):
        if day > RESTART_AFTER:
            before = profiles.snapshot()
            look = describe(profiles, window, directory, learn=False).context
            assert profiles.snapshot() == before
            final = describe(profiles, window, directory).context
            for context in (look, final):
                assert codec.encode((context.surprise, context.sentences)) == codec.encode(
                    (contexts[day].surprise, contexts[day].sentences)
                )
    assert profiles.snapshot() == at_the_end


@pytest.mark.parametrize("user", ["it10", "it15", "ops16", "mar12"])
def test_nothing_is_left_of_someone_who_is_forgotten(played, user):
    profiles = restored(played[2])
    hashed, slot = hash_strings(pl.Series([user])), profiles.slot_of(user)
    traces = user.encode(), hashed.tobytes(), hashed.astype(np.uint32).tobytes()
    assert any(traces[1] in part for part in profiles.snapshot().values())
    profiles.forget(user)
    for name, part in profiles.snapshot().items():
        assert not any(trace in part for trace in traces), name
        if name.startswith("table/"):
            assert not codec.decode(part, np.ndarray)[slot : slot + 1].any(), name
        elif name.startswith("values/"):
            assert slot not in codec.decode(part, dict)["pairs"] >> 32, name
