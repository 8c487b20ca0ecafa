"""The users whose last window looked strange.

Their next window is left out of the past. Otherwise a few accounts that stay strange for months would set the scale.
"""

from collections.abc import Sequence

import numpy as np
from xxhash import xxh3_64_intdigest

from offhabit.arrays import ArrayState, Flags, Floats

# Log odds: a probability of 0.2, at which the default `miss_cost` alerts.
_LOOKS_STRANGE = -1.4
# If more of a window's users look strange, it is the organisation that has changed, and the scale must follow.
_MOST = 0.25
# Windows without the user after which a spell is dropped.
_IDLE = 90


class Spells:
    def __init__(self) -> None:
        self._idle: dict[int, int] = {}  # by the hash of the name

    def under_way(self, users: Sequence[str]) -> Flags:
        found = np.array([_key(user) in self._idle for user in users], bool)
        return found if found.sum() <= max(_MOST * len(users), 2) else np.zeros_like(found)

    def update(self, users: Sequence[str], log_odds: Floats) -> None:
        active = list(map(_key, users))
        absent = self._idle.keys() - set(active)
        self._idle = {key: idle + 1 for key, idle in self._idle.items() if key in absent and idle < _IDLE}
        self._idle |= {active[row]: 0 for row in np.flatnonzero(log_odds > _LOOKS_STRANGE)}

    def forget(self, user: str) -> None:
        self._idle.pop(_key(user), None)

    def get_state(self) -> ArrayState:
        return {"idle": np.array(list(self._idle.items()), np.uint64).reshape(-1, 2)}

    def set_state(self, state: ArrayState) -> None:
        self._idle = dict(state["idle"].tolist()) if state else {}


def _key(user: str) -> int:
    return xxh3_64_intdigest(user.encode())
