"""The histogram and its cells' mixtures as one model, and the two scores."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from offhabit.arrays import ArrayState, Floats, Ints
from offhabit.detectors import _checks as check
from offhabit.detectors.smartsifter.gaussian import SDEM
from offhabit.detectors.smartsifter.histogram import sift_histogram
from offhabit.detectors.smartsifter.kernel import SDPU
from offhabit.detectors.smartsifter.mixture import LARGEST


class SmartSifter:
    """On-line outlier detection with a density that forgets: p(x, y) = p(x) p(y | x).

    The categorical variables x put a row into a cell, whose probability SDLE learns. Each cell has a mixture over the
    continuous variables y, learned by `SDEM` or `SDPU`. Higher is stranger for both scores:

        log_loss  = -log p(x) - log p(y | x), before learning the row; it can be negative
        hellinger = Σₓ ∫ (√p_after - √p_before)² dy / discount², how far the row moves the model

    Two mixtures' Hellinger distance has no closed form. It is summed over matching components, which is an upper
    bound, and exact if they do not overlap. A cell's first scores tell more about the random start than about the rows.

    Args:
        features: The number of continuous variables. Values beyond ±1e30 count as ±1e30.
        cells: The number of cells. `numpy.ravel_multi_index` makes one code of several categorical variables.
        mixture: `SDEM(...)`, the default, or `SDPU(...)`.
        score: "log_loss" or "hellinger".
        discount: The paper's r. A mixture remembers about 1 / r rows.
        cell_discount: The histogram's r.
        beta: The count that Laplace's rule adds to every cell.
        symbols: For each cell, how many values of x share its probability. One each by default.
        bounds: The lowest and highest values expected, as two numbers or two rows. The centres start uniform in there.

    >>> rows = np.random.default_rng(0).normal(size=(2000, 2))
    >>> rows[1500] = 6, -6
    >>> model = SmartSifter(2, bounds=(-3, 3))
    >>> int(model.learn(rows).argmax())
    1500
    >>> model.score([[0, 0], [0, 5]]).round().tolist()
    [2.0, 14.0]
    >>> int(model.shares([[0, 5]]).argmax())
    1
    """

    def __init__(
        self,
        features: int,
        *,
        cells: int = 1,
        mixture: SDEM | SDPU | None = None,
        score: Literal["log_loss", "hellinger"] = "log_loss",
        discount: float = 0.0002,
        cell_discount: float = 0.0003,
        beta: float = 0.5,
        symbols: ArrayLike | None = None,
        bounds: ArrayLike = (-1.0, 1.0),
        seed: int = 0,
    ) -> None:
        self._features = check.integer("features", features, at_least=1)
        self._cells = check.integer("cells", cells, at_least=1)
        self._mixture = SDEM() if mixture is None else mixture
        if not isinstance(self._mixture, SDEM | SDPU):
            raise ValueError(f"mixture must be SDEM(...) or SDPU(...), not {mixture!r}")
        self._hellinger = check.choice("score", score, ("log_loss", "hellinger")) == "hellinger"
        self._discount = check.number("discount", discount, at_least=1e-12, below=1)
        self._cell_discount = check.number("cell_discount", cell_discount, above=0, below=1)
        self._beta = check.number("beta", beta, above=0, at_most=1)
        self._symbols = check.codes("symbols", np.ones(cells) if symbols is None else symbols, (cells,)).copy()
        if not self._symbols.all():
            raise ValueError("symbols must be at least 1")
        low, high = _checked_bounds(bounds, features)
        random = np.random.default_rng(check.integer("seed", seed))
        centres = random.uniform(low, high, (cells, self._mixture.components, features))
        self._state = self._mixture._start(centres, (high - low) / np.sqrt(12), self._discount)
        self._state["counts"] = np.zeros(cells)

    def learn(self, values: ArrayLike, cells: ArrayLike | None = None) -> Floats:
        """Score each row, then learn it, in order: the paper's algorithm. `cells` has a code for each row."""
        return self._sift(*self._checked(values, cells), learn=True)

    def score(self, values: ArrayLike, cells: ArrayLike | None = None) -> Floats:
        """The score that each row would get if it came next. Changes nothing."""
        return self._sift(*self._checked(values, cells), learn=False)

    def shares(self, values: ArrayLike, cells: ArrayLike | None = None) -> Floats:
        """For each row and variable, its squared z-score under the components that account for the row."""
        rows, codes = self._checked(values, cells)
        sifted = self._mixture._sift(self._state, rows, codes, self._discount, learn=False, hellinger=False)
        variances = np.diagonal(self._mixture._covariances(self._state), axis1=2, axis2=3)
        squares = (rows[:, None] - self._state["centres"][codes]) ** 2 / variances[codes]
        shares: Floats = np.einsum("nk,nkd->nd", sifted.responsibilities, squares)
        return shares

    def cell_probabilities(self) -> Floats:
        """The histogram: the paper's q."""
        counts = self._state["counts"] + self._beta
        probabilities: Floats = counts / counts.sum()
        return probabilities

    def means(self) -> Floats:
        """For each cell, the mean of its mixture."""
        centres = self._state["centres"]
        weights = self._state.get("weights", np.full(centres.shape[:2], 1 / centres.shape[1]))
        means: Floats = np.einsum("ck,ckd->cd", weights, centres)
        return means

    def get_state(self) -> ArrayState:
        return {name: array.copy() for name, array in self._state.items()}

    def set_state(self, state: ArrayState) -> None:
        self._state = check.state_like(state, self._state)

    def _checked(self, values: ArrayLike, cells: ArrayLike | None) -> tuple[Floats, Ints]:
        rows = np.clip(check.floats("values", values, ("rows", self._features)), -LARGEST, LARGEST)
        if cells is not None:
            return rows, check.codes("cells", cells, (len(rows),), below=self._cells)
        if self._cells > 1:
            raise ValueError(f"cells is needed: the model has {self._cells} of them")
        return rows, np.zeros(len(rows), np.int64)

    def _sift(self, rows: Floats, cells: Ints, *, learn: bool) -> Floats:
        histogram = np.empty((3, len(rows)))
        sift_histogram(cells, self._state["counts"], self._cell_discount, self._beta, learn, histogram)
        before, after, moved = histogram
        sifted = self._mixture._sift(self._state, rows, cells, self._discount, learn=learn, hellinger=self._hellinger)
        scores: Floats
        if self._hellinger:
            # Only this row's cell has a new mixture, so the sum over x splits in two.
            scores = (moved + np.sqrt(before * after) * sifted.moved) / self._discount**2
        else:
            scores = sifted.loss - np.log(before / self._symbols[cells])
        return scores


def _checked_bounds(bounds: ArrayLike, features: int) -> tuple[Floats, Floats]:
    shape = (2,) if check.axes(bounds) < 2 else (2, features)
    low, high = np.clip(check.floats("bounds", bounds, shape), -LARGEST, LARGEST).reshape(2, -1) + np.zeros(features)
    if (low > high).any():
        raise ValueError("bounds must give the lowest values first")
    return low, high
