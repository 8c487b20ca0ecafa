"""Invented windows: people with steady Poisson habits."""

import numpy as np
from scipy.special import gammainc

from offhabit.arrays import Array, Floats, Ints
from offhabit.detectors.protocol import FAMILIES, MAX_FEATURES, Window
from offhabit.detectors.suite.event_views import events, frames

DAY = 86_400_000_000
FIRST_DAY = 20_458  # a Monday
USERS, FEATURES = 30, 9
SLOTS = 64

_random = np.random.default_rng(0)
# Nobody does everything: a habit of zero gives a column of zeros.
_HABITS = _random.uniform(1, 12, (SLOTS, MAX_FEATURES)) * (_random.random((SLOTS, MAX_FEATURES)) < 0.85)


def window(day: int, *, users: int = USERS, features: int = FEATURES, strange: int | None = None) -> Window:
    """An ordinary day, on which the user in row `strange` does far more of three things than usual."""
    expected = _HABITS[:users, :features].copy()
    observed = np.random.default_rng([1, day]).poisson(_HABITS)[:users, :features].astype(np.float64)
    if strange is not None:
        observed[strange, :3] = np.round(3 * expected[strange, :3] + 12)
    tail = np.where(observed > 0, gammainc(np.maximum(observed, 1), np.maximum(expected, 0.01)), 1)
    slots: Ints = np.arange(users)
    return Window(
        start=(FIRST_DAY + day) * DAY,
        end=(FIRST_DAY + day + 1) * DAY,
        users=[f"user{slot:02}" for slot in slots],
        slots=slots,
        fresh=np.full(users, day == 0),
        ready=np.full(users, day >= 5),
        features=[f"feature{column}" for column in range(features)],
        families=np.arange(features) % FAMILIES,
        observed=observed,
        expected=expected,
        surprise=np.abs(np.log(tail)),
        groups=np.stack([1 + slots % 5, 1 + slots % 3, slots % 7], axis=1),
        rest_day=False,
        events=events(day, users, strange),
        frames=frames(day, users, strange),
    )


def arrays_of(given: Window) -> dict[str, Array]:
    fields = {name: getattr(given, name) for name in given.__struct_fields__}
    return {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}


def filled(value: float) -> dict[str, Floats]:
    """Fields that make every user do the same amount of everything."""
    return {name: np.full((USERS, FEATURES), value, np.float64) for name in ("observed", "expected", "surprise")}
