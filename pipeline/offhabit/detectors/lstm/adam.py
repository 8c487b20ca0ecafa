"""Kingma and Ba's optimiser, with their constants."""

import math

import numpy as np

from offhabit.arrays import Array, ArrayState, grown, nest, unnest
from offhabit.jit import kernel

BETA1, BETA2, EPSILON = 0.9, 0.999, 1e-8
# Unclipped, one wild record would swell the second moments and stall learning for thousands of steps.
MAX_NORM = 100.0
# Added to each gradient, it keeps an idle weight's moments from decaying into slow subnormal numbers.
_TINY = 1e-15


class Adam:
    def __init__(self, learning_rate: float) -> None:
        self.learning_rate = learning_rate
        self.steps = 0
        self._first: ArrayState = {}
        self._second: ArrayState = {}

    def cover(self, weights: ArrayState) -> None:
        """Make room for weights that are new or have grown."""
        for moments in (self._first, self._second):
            for name, array in weights.items():
                moments[name] = grown(moments.get(name, np.zeros(array.shape, array.dtype)), *array.shape)

    def step(self, weights: ArrayState, gradients: ArrayState) -> None:
        self.steps += 1
        norm = math.sqrt(sum(np.square(gradient, dtype=np.float64).sum() for gradient in gradients.values()))
        rate = self.learning_rate / (1 - BETA1**self.steps)
        unbias = 1 / (1 - BETA2**self.steps)
        scale = MAX_NORM / norm if norm > MAX_NORM else 1
        for name, gradient in gradients.items():
            weights[name] = np.ascontiguousarray(weights[name])  # so that its flat form is no copy
            own, first, second = (each[name].reshape(-1) for each in (weights, self._first, self._second))
            constants = np.array([scale, rate, unbias, 1 - BETA1, 1 - BETA2, EPSILON, _TINY], gradient.dtype)
            _step(own, first, second, gradient.ravel(), constants)

    def get_state(self) -> ArrayState:
        return {"steps": np.array(self.steps), **nest("first", self._first), **nest("second", self._second)}

    def set_state(self, state: ArrayState) -> None:
        self.steps = int(state["steps"])
        self._first, self._second = unnest("first", state), unnest("second", state)


@kernel
def _step(weights: Array, first: Array, second: Array, gradients: Array, constants: Array) -> None:
    """The constants have the arrays' type, so that the sums keep it."""
    scale, rate, unbias, first_gain, second_gain, epsilon, tiny = constants
    for at in range(len(weights)):
        gradient = gradients[at] * scale + tiny
        first[at] += first_gain * (gradient - first[at])
        second[at] += second_gain * (gradient * gradient - second[at])
        weights[at] -= rate * first[at] / (np.sqrt(unbias * second[at]) + epsilon)
