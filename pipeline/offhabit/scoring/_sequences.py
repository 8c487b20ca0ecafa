"""What the sequence detectors share: each user's recent surprises, a sample of them, and refitting from it."""

from typing import Protocol

import numpy as np

from offhabit.arrays import Array, ArrayState, Floats, grown, nest, unnest
from offhabit.detectors import _checks as check
from offhabit.detectors.protocol import FAMILIES, Scored, Window
from offhabit.scoring._levels import ORDINARY, renewed
from offhabit.signals.signal import Family

SAMPLE = 512
SAMPLED_PER_WINDOW = 16
FEWEST_TO_FIT = 16
# A family's strain is its greatest surprise beyond the ordinary, up to a ceiling.
CEILING = 25.0
STEPS_PER_NAT = 10  # a past strain is stored in a byte
# An earlier window's strain is capped, and then weighs more than the present one's: a repeat is seldom chance.
PAST_CAP, PAST_WEIGHT = 4.0, 2.0
MIX_FADE = 0.3
STANDING = 0.1


class SequenceModel(Protocol):
    @property
    def fitted(self) -> bool: ...

    def fit(self, sequences: Array) -> object: ...

    def score(self, sequences: Array) -> Floats: ...

    def get_state(self) -> ArrayState: ...

    def set_state(self, state: ArrayState) -> None: ...


class SequenceDetector:
    """Scores each user's last `length` active windows with a model that is refitted from a sample of such sequences.

    The models separate their data from the origin, so a frame holds each family's calm: 1 when nothing in it was
    surprising, falling towards 0. Scores are in nats, whatever the scale of the latest fit.
    """

    def __init__(self, model: SequenceModel, length: int, refit: int) -> None:
        self._model = model
        self._refit = refit
        # By slot, window and family: the greatest strain, and the column that had it.
        self._past = np.zeros((0, length - 1, FAMILIES), np.uint8)
        self._columns = np.zeros((0, length - 1, FAMILIES), np.uint8)
        self._sample = np.zeros((0, length, FAMILIES), np.float16)
        self._scale = np.array([0.0, 1.0])
        self._windows = 0
        self._fitted_on = 0

    def score(self, window: Window) -> Scored:
        if not self._model.fitted or not window.surprise.size:
            return Scored(np.full(len(window.users), np.nan), np.zeros(window.surprise.shape))
        strain, columns = self._sequences(window, np.arange(len(window.users)))
        origin, unit = self._scale
        scores = (self._model.score(1 - strain / CEILING) - origin) / unit
        users, width = window.surprise.shape
        entries = np.arange(users)[:, None, None] * width + columns
        shares: Array = np.bincount(entries.ravel(), strain.ravel(), users * width)
        return Scored(scores, shares.reshape(users, width))

    def learn(self, window: Window) -> None:
        if not window.surprise.size:
            return
        self._windows += 1
        wanted = max(SAMPLED_PER_WINDOW, SAMPLE // 4 - len(self._sample))
        chosen = np.random.default_rng(self._windows).permutation(np.flatnonzero(window.ready))[:wanted]
        self._sample = np.concatenate((self._sample, self._sequences(window, chosen)[0]), dtype=np.float16)[-SAMPLE:]
        self._remember(window)
        due = self._windows % self._refit == 0 or len(self._sample) >= 2 * self._fitted_on
        if due and len(self._sample) >= FEWEST_TO_FIT:
            self._fit()

    def get_state(self) -> ArrayState:
        return {
            "past": self._past.copy(),
            "columns": self._columns.copy(),
            "sample": self._sample.copy(),
            "scale": self._scale.copy(),
            "counts": np.array([self._windows, self._fitted_on]),
            **nest("model", self._model.get_state()),
        }

    def set_state(self, state: ArrayState) -> None:
        state = check.state_like(state, self.get_state(), growing={"past", "columns", "sample", "model.weights"})
        if (state["past"].shape[1:], state["sample"].shape[1:]) != (self._past.shape[1:], self._sample.shape[1:]):
            raise ValueError("state is from a detector with another length")
        self._model.set_state(unnest("model", state))
        self._past, self._columns, self._sample = state["past"], state["columns"], state["sample"]
        self._scale = state["scale"]
        self._windows, self._fitted_on = map(int, state["counts"])

    def _sequences(self, window: Window, rows: Array) -> tuple[Floats, Array]:
        """Users × windows × families, the present window last: the strain, from 0 to CEILING, and its column."""
        surprise, slots = window.surprise[rows], window.slots[rows]
        strain = np.zeros((len(rows), *self._sample.shape[1:]), np.float32)
        columns = np.zeros(strain.shape, np.uint8)
        strain[:, -1], columns[:, -1] = _frames(surprise, window.families)
        known = np.flatnonzero(~window.fresh[rows] & (slots < len(self._past)))
        columns[known, :-1] = self._columns[slots[known]]
        strain[known, :-1] = self._past[slots[known]] * np.float32(1 / STEPS_PER_NAT)
        past = strain[:, :-1]
        of_mix = past[..., Family.MIX] * MIX_FADE ** np.arange(past.shape[1], 0, -1)
        again = surprise[np.arange(len(rows))[:, None, None], columns[:, :-1]]
        past[:] = renewed(PAST_WEIGHT * np.minimum(past, PAST_CAP), again, STANDING)
        past[..., Family.MIX] = of_mix
        return strain, columns

    def _remember(self, window: Window) -> None:
        strain, columns = _frames(window.surprise, window.families)
        size = int(window.slots.max()) + 1
        self._past, self._columns = grown(self._past, size), grown(self._columns, size)
        for table, latest in ((self._past, np.rint(strain * STEPS_PER_NAT)), (self._columns, columns)):
            table[window.slots[window.fresh]] = 0
            table[window.slots, :-1] = table[window.slots, 1:]
            table[window.slots, -1] = latest
        # A newcomer's first days are surprising only because nothing is known of them yet.
        self._past[window.slots[~window.ready]] = 0

    def _fit(self) -> None:
        self._model.fit(1 - self._sample.astype(np.float32) / CEILING)
        self._fitted_on = len(self._sample)
        # Two probes fix the scale: perfect calm is 0, and a nat of strain, spread evenly, is 1.
        probes = np.ones((2, *self._sample.shape[1:]))
        probes[1] -= 1 / (probes[1].size * CEILING)
        calm, strained = self._model.score(probes)
        self._scale = np.array([calm, max(strained - calm, 1e-12)])


def _frames(surprise: Floats, families: Array) -> tuple[Floats, Array]:
    """For each user and family, the strain of its most surprising feature, and that feature's column."""
    columns = np.zeros((len(surprise), FAMILIES), np.uint8)
    for family in np.unique(families):
        members = np.flatnonzero(families == family)
        columns[:, family] = members[surprise[:, members].argmax(axis=1)]
    greatest = np.take_along_axis(surprise, columns, axis=1) * np.isin(np.arange(FAMILIES), families)
    allowance = np.float32(ORDINARY) * (np.arange(FAMILIES) != Family.MIX)
    return np.clip(greatest - allowance, 0, CEILING), columns
