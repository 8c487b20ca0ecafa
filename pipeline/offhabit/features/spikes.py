"""How large other people's one-off spikes have been. One that several have matched is ordinary work."""

import msgspec
import numpy as np

from offhabit.arrays import Flags, Floats, Ints, grown
from offhabit.profiles.tables import Shared, empty

# A first rise of this many nats is a spike, and only the nats beyond that are discounted.
_SPIKE = 4.0
# They are halved when this share of accounts has lately had a spike at least half as large, or this many accounts.
_SHARE, _FEWEST = 0.002, 1.0
_DECAY = 0.5 ** (1 / 60)
_SIZES = 64


def _size(values: Floats) -> Ints:
    return np.minimum(np.log2(np.maximum(values, 1)), _SIZES - 1).astype(np.int64)


class Spikes(msgspec.Struct, frozen=True):
    counts: np.ndarray = empty(np.float32, _SIZES)  # fading, by amount and by the power of two of the value

    def discounted(self, nats: Floats, columns: Ints, values: Floats, accounts: int) -> Floats:
        at_least = grown(self.counts, columns.max(initial=-1) + 1)[:, ::-1].cumsum(axis=1)[:, ::-1]
        others = np.maximum(at_least[columns, _size(values / 1.5)] - 1, 0)  # one may be this account's own
        kept = 1 / (1 + others / max(_SHARE * accounts, _FEWEST))
        found: Floats = np.minimum(nats, _SPIKE) + kept * np.maximum(nats - _SPIKE, 0)
        return found

    def after(self, nats: Floats, columns: Ints, values: Floats, first: Flags) -> "Spikes":
        counts, spiked = (
            grown(self.counts, columns.max(initial=-1) + 1) * np.float32(_DECAY),
            first & (nats > 2 * _SPIKE),
        )
        np.add.at(counts, (columns[spiked], _size(values[spiked])), 1)
        return Spikes(counts)


SPIKES = Shared("spikes", Spikes)
