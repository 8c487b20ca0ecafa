"""HMAD's joint features and its Algorithm 1, set to find a stranger's stretch among an owner's frames.

    value(x) = max over paths z of ⟨w, Ψ(x, z)⟩ + δ(z)

A path is the owner's, then a stranger's for at least one frame, then the owner's again. Ψ counts the transitions among
the stranger's states and sums the frames seen in each, so the owner's frames are worth zero.

A one-class SVM separates its points from the origin, which means nothing for such sums. So each point is the Ψ of a
sequence with a visit less that of an ordinary one, and the origin is where the two cannot be told apart.
"""

from typing import NamedTuple

import numpy as np

from offhabit.arrays import Floats, Ints
from offhabit.detectors._one_class_svm import one_class_svm
from offhabit.detectors.hmad.states import StateModel
from offhabit.detectors.hmad.viterbi import viterbi
from offhabit.jit import kernel

ROUNDS = 5
PAIRS_PER_ROUND = 200
# Fewer ordinary sequences than this would let the weights learn them by heart.
FEWEST_RIVALS = 32
# The share of each variance that is added before whitening: the features are close to collinear.
RIDGE = 0.1
# So that a feature which hardly varies cannot get a huge weight from its rounding errors.
LEAST_VARIANCE = 0.01


class Decoded(NamedTuple):
    values: Floats
    states: Ints
    """Sequences × frames: which of the stranger's states, or -1 for the owner."""


class VisitModel:
    """`states` are the stranger's. `start` has a weight for each feature, which holds until the first fit."""

    def __init__(self, states: StateModel, start: Floats, *, nu: float, restarts: int) -> None:
        self._states, self._nu, self._restarts = states, nu, restarts
        self._seen = np.ones((states.count, len(start))) if states.features is None else states.features
        self._start = np.concatenate((np.zeros(states.count**2), np.tile(start, states.count)))
        self.weights = self._start

    def emission(self, weights: Floats | None = None) -> Floats:
        """States × features."""
        weights = self.weights if weights is None else weights
        emission: Floats = weights[self._states.count**2 :].reshape(self._seen.shape) * self._seen
        return emission

    def decode(self, frames: Floats, sequences: Ints, weights: Floats | None = None) -> Decoded:
        """Each row of `sequences` lists rows of `frames`, so that sequences may overlap at no cost."""
        inner, moves_within = self._terms(frames, weights)
        # The owner has the first state before the visit, and the last after it.
        count = self._states.count
        emissions, moves = np.zeros((sequences.size, count + 2)), np.full((count + 2, count + 2), -np.inf)
        emissions[:, 1:-1] = inner.take(sequences.ravel(), axis=0)
        moves[0, :-1] = moves[1:, -1] = 0
        moves[1:-1, 1:-1] = moves_within
        bounds = np.arange(len(sequences) + 1) * sequences.shape[1]
        values, path = viterbi(emissions, bounds, moves, moves[0], moves[:, -1].copy())
        return Decoded(values, np.where(path > count, -1, path - 1).reshape(sequences.shape))

    def values_of(self, frames: Floats, sequences: Ints) -> Floats:
        """The values that `decode` gives, without the paths."""
        return _values(*self._terms(frames, None), sequences)

    def values(self, sequences: Floats) -> Floats:
        """Of an array of sequences × frames × features."""
        return self.values_of(*_flat(sequences))

    def _terms(self, frames: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
        """What each frame earns in each of the stranger's states, and each move between two of them."""
        weights, count = self.weights if weights is None else weights, self._states.count
        moves = np.where(self._states.transitions, weights[: count**2].reshape(count, count), -np.inf)
        return frames @ self.emission(weights).T + self._states.prior, moves

    def fit(self, visited: Floats, ordinary: Floats) -> None:
        """Of all starts and rounds, keep the weights under which the visits rank highest."""
        random = np.random.default_rng(0)
        candidates = []
        for restart in range(self._restarts):
            # States that start alike would never part.
            varied = restart > 0 or self._states.count > 1
            start = self._start * (random.uniform(0, 2, len(self._start)) if varied else 1)
            candidates += self._alternate(visited, ordinary, start, random)
        self.weights = max(candidates, key=lambda candidate: candidate[0])[1]

    def _alternate(
        self, visited: Floats, ordinary: Floats, start: Floats, random: np.random.Generator
    ) -> list[tuple[float, Floats]]:
        """Decode, then solve the SVM on the paths of this round and the earlier ones, which stops it from cycling."""
        candidates, weights, points = [], start, np.empty((0, len(start) + 1))
        while True:
            visits, days = self.decode(*_flat(visited), weights), self.decode(*_flat(ordinary), weights)
            outranked_by = len(ordinary) - np.searchsorted(np.sort(days.values), visits.values)
            candidates.append((-float(np.log1p(outranked_by).mean()), weights))
            if len(candidates) > ROUNDS:
                return candidates
            # Only the top of a ranking is read: the clearer half of the visits, and the days that compete with them.
            clear = np.argsort(-visits.values, kind="stable")[: (len(visited) + 1) // 2]
            rivals = np.argsort(-days.values, kind="stable")[: max(outranked_by[clear[-1]], FEWEST_RIVALS)]
            ones, others = random.choice(clear, PAIRS_PER_ROUND), random.choice(rivals, PAIRS_PER_ROUND)
            pairs = self._joint(visited[ones], visits.states[ones]) - self._joint(ordinary[others], days.states[others])
            points = np.concatenate((points, pairs))
            solved = _whitened_svm(points[:, :-1], points[:, -1], self._nu)
            # Halfway from the start, each at unit spread: the rivals may hold real intrusions, which mislead the SVM.
            weights = np.mean([each / (np.std(points[:, :-1] @ each) or 1) for each in (start, solved)], axis=0)

    def _joint(self, sequences: Floats, states: Ints) -> Floats:
        """Ψ, laid out like the weights, and then δ."""
        member = (states[..., None] == np.arange(self._states.count)).astype(float)
        moves = member[:, :-1].transpose(0, 2, 1) @ member[:, 1:]
        sums = member.transpose(0, 2, 1) @ sequences * self._seen
        prior = member.sum(axis=1) @ self._states.prior
        return np.column_stack((moves.reshape(len(states), -1), sums.reshape(len(states), -1), prior))


def _flat(sequences: Floats) -> tuple[Floats, Ints]:
    count, length, width = sequences.shape
    return sequences.reshape(-1, width), np.arange(count * length).reshape(count, length)


@kernel
def _values(emissions: Floats, moves: Floats, sequences: Ints) -> Floats:
    """The owner's frames are worth zero, so a path's value is that of its best stretch."""
    values, best, before = np.full(len(sequences), -np.inf), np.empty(len(moves)), np.empty(len(moves))
    for sequence in range(len(sequences)):
        for state in range(len(moves)):
            before[state] = -np.inf
        for step in range(sequences.shape[1]):
            for state in range(len(moves)):
                top = 0.0
                for earlier in range(len(moves)):
                    top = max(top, before[earlier] + moves[earlier, state])
                best[state] = top + emissions[sequences[sequence, step], state]
            for state in range(len(moves)):
                before[state], values[sequence] = best[state], max(values[sequence], best[state])
    return values


def _whitened_svm(points: Floats, offsets: Floats, nu: float) -> Floats:
    """With the margin measured in the points' own spread, so that the features' units do not matter."""
    covariance = np.cov(points.T, bias=True)
    covariance += np.diag(RIDGE * np.diag(covariance) + LEAST_VARIANCE)
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    weights: Floats = whitening.T @ one_class_svm(points @ whitening.T, offsets, nu)
    return weights
