"""The weights that all users share, the likelihood that they define, and its gradient."""

import math
from typing import NamedTuple

import numpy as np

from offhabit.arrays import ArrayState, Floats, Ints
from offhabit.detectors.lstm.layers import LstmTrace, affine, affine_gradients, lstm_backward, lstm_forward

# Keeps exp() clear of float32's overflow and of its slow subnormal numbers.
LOG_VARIANCE_LIMIT = 45.0


class Batch(NamedTuple):
    """Some users' last few inputs, and the vector that each is to explain."""

    counts: Floats  # (step, feature, user)
    codes: Ints  # (step, category, user)
    present: Floats  # (step, user)
    start: Floats  # (layer, hidden|cell, unit, user): the state before the first step
    target_counts: Floats  # (feature, user)
    target_codes: Ints  # (category, user)
    target_tallies: Floats | None = None  # (variable, class, user): the weight of each class among the draws


class Pass(NamedTuple):
    """A forward pass."""

    activations: list[Floats]  # the input, then each hidden layer's output
    traces: list[LstmTrace]
    heads: list[Floats]  # the hidden layer of each output network, the counts' first
    mean: Floats
    variance: Floats
    probabilities: list[Floats]
    losses: Floats  # (features and then categories, user)
    tallied: Floats | None  # (variable, class, user): the probabilities of one draw


class Network:
    def __init__(
        self,
        *,
        recurrent: bool,
        diagonal: bool,
        layers: int,
        units: int,
        categories: tuple[int, ...],
        embedding_ratio: float,
        min_variance: float,
        random: np.random.Generator,
        tallies: tuple[int, int] | None = None,
    ) -> None:
        """A network for no count features yet: see `add_features`.

        `tallies` asks for so many further categorical variables, of so many classes each, that are drawn any number
        of times in a step. They are predicted and not embedded, and their loss is −Σ weight × log probability.
        """
        self.recurrent, self.diagonal, self.layers, self.units = recurrent, diagonal, layers, units
        self.categories, self.min_variance, self.tallies = categories, min_variance, tallies
        self.weights: ArrayState = {}
        widths = [math.ceil(embedding_ratio * classes) for classes in categories]
        for index, (classes, width) in enumerate(zip(categories, widths, strict=True)):
            self.weights[f"embedding{index}"] = _glorot(random, classes, width)
        rows = 4 * units if recurrent else units
        for layer in range(layers):
            self._create(f"layer{layer}", rows, units if layer else sum(widths), random)
            if recurrent:
                self.weights[f"layer{layer}.recurrent"] = _glorot(random, rows, units)
                self.weights[f"layer{layer}.bias"][units : 2 * units] = 1  # start by remembering
        self._outputs = (0, *categories, *([math.prod(tallies)] if tallies else []))
        for index, outputs in enumerate(self._outputs):
            self._create(f"head{index}", units, units, random)
            self._create(f"output{index}", outputs, units, random)

    @property
    def features(self) -> int:
        return len(self.weights["output0.bias"]) // self._outputs_per_feature

    def add_features(self, count: int, random: np.random.Generator, *, trained: bool) -> None:
        """A trained network starts by ignoring the new inputs, so that its other predictions stay as they were."""
        weights = self.weights
        incoming = _glorot(random, len(weights["layer0.weights"]), count) * (not trained)
        outgoing = 0.1 * _glorot(random, count * self._outputs_per_feature, self.units)
        weights["layer0.weights"] = np.hstack([weights["layer0.weights"], incoming])
        weights["output0.weights"] = np.vstack([weights["output0.weights"], outgoing])
        weights["output0.bias"] = np.pad(weights["output0.bias"], (0, len(outgoing)))

    def forward(self, batch: Batch) -> Pass:
        activations, traces = self._encode(batch)
        top = activations[-1][-1]
        heads = [np.tanh(self._apply(f"head{index}", top)) for index in range(len(self._outputs))]
        theta, *logits = (self._apply(f"output{index}", head) for index, head in enumerate(heads))
        tallied = _softmax(logits.pop().reshape(*self.tallies, -1)) if self.tallies else None

        # Means and log variances alternate, so that a new feature only appends rows.
        mean = theta[:: self._outputs_per_feature]
        if self.diagonal:
            variance = np.exp(np.clip(theta[1::2], -LOG_VARIANCE_LIMIT, LOG_VARIANCE_LIMIT)) + self.min_variance
        else:
            variance = np.ones_like(mean)
        losses = np.empty((len(mean) + len(logits), top.shape[1]), top.dtype)
        losses[: len(mean)] = 0.5 * (np.square(batch.target_counts - mean) / variance + np.log(math.tau * variance))

        probabilities = []
        for index, (logit, codes) in enumerate(zip(logits, batch.target_codes, strict=True)):
            logit -= logit.max(axis=0)
            odds = np.exp(logit)
            total = odds.sum(axis=0)
            probabilities.append(odds / total)
            losses[len(mean) + index] = np.log(total) - logit[codes, np.arange(len(codes))]
        return Pass(activations, traces, heads, mean, variance, probabilities, losses, tallied)

    def gradients(self, batch: Batch) -> ArrayState:
        """Of the users' mean negative log likelihood, through all the steps of the batch."""
        done = self.forward(batch)
        found: ArrayState = {}
        top = done.activations[-1][-1]
        at_top = np.zeros_like(top)
        for index, (head, slope) in enumerate(zip(done.heads, self._output_slopes(batch, done), strict=True)):
            slope /= top.shape[1]
            at_head = self._retrace(f"output{index}", slope, head, found) * (1 - head * head)
            at_top += self._retrace(f"head{index}", at_head, top, found)

        slope = at_top[None]
        embedded = done.activations[0].shape[1] - self.features
        for layer in reversed(range(self.layers)):
            name, output = f"layer{layer}", done.activations[layer + 1]
            if self.recurrent:
                trace = done.traces[layer]
                slope = lstm_backward(trace, self.weights[f"{name}.recurrent"], slope)
                found[f"{name}.recurrent"] = (slope @ trace.hidden[:-1].swapaxes(1, 2)).sum(axis=0)
            else:
                slope = slope * (1 - output * output) * batch.present[:, None]
            slope = self._retrace(name, slope, done.activations[layer], found, first=None if layer else embedded)

        for index in range(len(self.categories)):
            table = found[f"embedding{index}"] = np.zeros_like(self.weights[f"embedding{index}"])
            own, slope = np.split(slope, [table.shape[1]], axis=1)
            np.add.at(table, batch.codes[:, index], own.swapaxes(1, 2))
        return found

    @property
    def _outputs_per_feature(self) -> int:
        return 2 if self.diagonal else 1

    def _encode(self, batch: Batch) -> tuple[list[Floats], list[LstmTrace]]:
        embedded = [
            self.weights[f"embedding{index}"][batch.codes[:, index]].swapaxes(1, 2)
            for index in range(len(self.categories))
        ]
        activations = [np.concatenate([*embedded, batch.counts], axis=1) if embedded else batch.counts]
        traces = []
        for layer in range(self.layers):
            drive = self._apply(f"layer{layer}", activations[-1])
            if self.recurrent:
                recurrent = self.weights[f"layer{layer}.recurrent"]
                traces.append(lstm_forward(drive, recurrent, batch.start[layer], batch.present))
                activations.append(traces[-1].hidden[1:])
            else:
                activations.append(np.tanh(drive) * batch.present[:, None])
        return activations, traces

    def _output_slopes(self, batch: Batch, done: Pass) -> list[Floats]:
        error = done.mean - batch.target_counts
        at_theta = np.empty((len(error) * self._outputs_per_feature, error.shape[1]), error.dtype)
        at_mean = np.divide(error, done.variance, out=at_theta[:: self._outputs_per_feature])
        if self.diagonal:
            np.multiply(1 - error * at_mean, 0.5 - 0.5 * self.min_variance / done.variance, out=at_theta[1::2])
        for probabilities, codes in zip(done.probabilities, batch.target_codes, strict=True):
            probabilities[codes, np.arange(len(codes))] -= 1
        if done.tallied is None or batch.target_tallies is None:
            return [at_theta, *done.probabilities]
        at_tallies = done.tallied * batch.target_tallies.sum(axis=1, keepdims=True) - batch.target_tallies
        return [at_theta, *done.probabilities, at_tallies.reshape(-1, error.shape[1])]

    def _create(self, name: str, outputs: int, inputs: int, random: np.random.Generator) -> None:
        self.weights[f"{name}.weights"] = _glorot(random, outputs, inputs)
        self.weights[f"{name}.bias"] = np.zeros(outputs, np.float32)

    def _apply(self, name: str, inputs: Floats) -> Floats:
        return affine(self.weights[f"{name}.weights"], self.weights[f"{name}.bias"], inputs)

    def _retrace(self, name: str, slope: Floats, inputs: Floats, found: ArrayState, first: int | None = None) -> Floats:
        """Note a layer's gradients in `found`, and return the slope at its inputs, or at the `first` few."""
        found[f"{name}.weights"], found[f"{name}.bias"] = affine_gradients(slope, inputs)
        at_inputs: Floats = self.weights[f"{name}.weights"][:, :first].T @ slope
        return at_inputs


def _softmax(logits: Floats) -> Floats:
    odds: Floats = np.exp(logits - logits.max(axis=1, keepdims=True))
    odds /= odds.sum(axis=1, keepdims=True)
    return odds


def _glorot(random: np.random.Generator, rows: int, columns: int) -> Floats:
    bound = math.sqrt(6 / (rows + columns))
    return random.uniform(-bound, bound, (rows, columns)).astype(np.float32)
