"""The best path through each of many chains."""

import numpy as np

from offhabit.arrays import Floats, Ints
from offhabit.jit import kernel


def viterbi(emissions: Floats, bounds: Ints, moves: Floats, first: Floats, last: Floats) -> tuple[Floats, Ints]:
    """For each sequence, the highest first[z₁] + Σ emissions[t, zₜ] + Σ moves[zₜ₋₁, zₜ] + last[z_T], and its path.

    -inf forbids. A sequence with no allowed path gets -inf. Ties go to the lower state.
    """
    totals = np.empty(len(bounds) - 1)
    path = np.empty(len(emissions), np.int64)
    longest = int(np.diff(bounds).max(initial=0))
    best, came_from = np.empty((longest, len(moves))), np.empty((longest, len(moves)), np.int64)
    _decode(emissions, bounds, moves, first, last, best, came_from, totals, path)
    return totals, path


@kernel
def _decode(
    emissions: Floats,
    bounds: Ints,
    moves: Floats,
    first: Floats,
    last: Floats,
    best: Floats,
    came_from: Ints,
    totals: Floats,
    path: Ints,
) -> None:
    states = len(moves)
    for sequence in range(len(totals)):
        start = bounds[sequence]
        length = bounds[sequence + 1] - start
        for state in range(states):
            best[0, state] = first[state] + emissions[start, state]
        for t in range(1, length):
            for state in range(states):
                top, source = -np.inf, 0
                for before in range(states):
                    value = best[t - 1, before] + moves[before, state]
                    if value > top:
                        top, source = value, before
                best[t, state] = top + emissions[start + t, state]
                came_from[t, state] = source
        top, source = -np.inf, 0
        for state in range(states):
            value = best[length - 1, state] + last[state]
            if value > top:
                top, source = value, state
        totals[sequence] = top
        for t in range(length - 1, 0, -1):
            path[start + t] = source
            source = came_from[t, source]
        path[start] = source
