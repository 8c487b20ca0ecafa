"""Wrong passwords, or refused second factors, that end in a success."""

from typing import NamedTuple

import numpy as np

from offhabit.arrays import Flags
from offhabit.profiles.activity import AUTH, Activity
from offhabit.profiles.attempts import GUESSES
from offhabit.profiles.networks import networks_of, place_of
from offhabit.profiles.origins import origins_of
from offhabit.profiles.seen_values import keys_of
from offhabit.profiles.tables import Table
from offhabit.profiles.work import having
from offhabit.schema.alerts import Technique
from offhabit.schema.events import DAY, HOUR
from offhabit.signals.counts import BRUTE_FORCE
from offhabit.signals.feature import Feature
from offhabit.signals.signal import ASK_WHOSE, CONVINCING, Family, Measure, Signal, stated
from offhabit.signals.tally import Tally


class _Kind(NamedTuple):
    measure: str
    least: int  # failures that a slip of the hand seldom explains
    sentence: str

    @property
    def carried(self) -> Table:
        """Failures since the last success: the last one's time; how many in its hour, and in all; its block's key."""
        return Table(f"{self.measure}.carried", np.int64, (4,))

    @property
    def bursts(self) -> Table:
        """Windows in which the account had one: a scanner or a stale password has them again and again."""
        return Table(f"{self.measure}.bursts", np.int32)


_PASSWORDS = _Kind("guessing", 8, "A burst of {} failed sign-ins{} ended in a success")
_FACTORS = _Kind("fatigue", 3, "A second factor (MFA) was refused {} times, then accepted{}")
# From the account's own network, the least number of failures gives this share of the nats. Twice as many give all.
_AT_HOME = 0.4


def measure(activity: Activity, tally: Tally) -> None:
    failures = activity.failed & (activity.category == AUTH)
    unexplained = activity.cells.hashes("failure_reason") == 0
    _measure(activity, tally, _PASSWORDS, failures & (unexplained | having(activity, "failure_reason", *GUESSES)))
    _measure(activity, tally, _FACTORS, activity.failed & having(activity, "failure_reason", "factor"))


def _measure(activity: Activity, tally: Tally, kind: _Kind, failures: Flags) -> None:
    carried = activity.read(kind.carried)
    carried[carried[:, 0] < activity.start - DAY] = 0
    totals = activity.by_user(failures * activity.count)
    if not totals.any() and not carried.any():
        return
    origins, block = activity.derived(origins_of), keys_of(activity.derived(networks_of).block)
    last, nothing = activity.cells.numbers("last"), np.zeros(len(block), bool)
    familiar, new = (origins.familiar, ~origins.known_network & ~origins.exit) if origins else (nothing, nothing)
    successes = activity.deliberate & (activity.category == AUTH)
    bursts = activity.read(kind.bursts)
    earlier = bursts.copy()
    for user in np.flatnonzero(totals + carried[:, 2] >= kind.least).tolist():
        own = activity.cells_of(user)
        tries, (then, lately, in_all, then_from) = own[failures[own]], carried[user].tolist()
        times, blocks = np.append(activity.time[tries], [then, then - HOUR]), np.append(block[tries], [then_from] * 2)
        ends, counts = np.append(last[tries], times[-2:]), np.append(activity.count[tries], [lately, in_all - lately])
        for cell in own[successes[own]]:
            same = (blocks == block[cell]) | (blocks == 0) | (block[cell] == 0)
            recent, stranger = ends > activity.time[cell] - HOUR, new[cell] and block[cell] != 0
            # Others' guesses before the owner's own sign-in are no break-in. A refusal is logged from the phone.
            counting = (times <= last[cell]) & ((recent | same) if stranger else recent & (same | (kind is _FACTORS)))
            number = int(counts[counting].sum())
            if number >= kind.least:
                share = min(_AT_HOME + (1 - _AT_HOME) * np.log2(number / kind.least) / 1.5, 1) if familiar[cell] else 1
                share /= 1 + earlier[user] * (not stranger)
                bursts[user] = earlier[user] + 1
                where = f" (from {place_of(activity, cell)})" if block[cell] else ""
                cells = [cell, *tries[counting[:-2]][-2:]]
                tally.find(
                    Feature(kind.measure), cells, CONVINCING * share, kind.sentence.format(number, where), number
                )
    activity.write(kind.bursts, bursts)
    activity.write(kind.carried, _carried(activity, failures, successes, carried))


def _carried(activity: Activity, failures: Flags, successes: Flags, carried: np.ndarray) -> np.ndarray:
    row, last = activity.row, activity.cells.numbers("last")
    succeeded, failed = np.zeros((2, len(carried)), np.int64)
    np.maximum.at(succeeded, row[successes], last[successes])
    carried[succeeded > 0] = 0
    open_ = failures & (last > succeeded[row])
    np.maximum.at(failed, row[open_], last[open_])
    carried[:, 1] *= (failed == 0) | (carried[:, 0] > failed - HOUR)
    carried[:, 1] += activity.by_user((open_ & (last > failed[row] - HOUR)) * activity.count).astype(np.int64)
    carried[:, 2] += activity.by_user(open_ * activity.count).astype(np.int64)
    latest = np.flatnonzero(open_ & (last == failed[row]))
    carried[row[latest], 0], carried[row[latest], 3] = (
        last[latest],
        keys_of(activity.derived(networks_of).block[latest]),
    )
    return carried


SIGNAL = Signal(
    measure,
    Measure(
        name="guessing",
        family=Family.ACCOUNT,
        phrase=stated("failed sign-ins before a success"),
        narrows=("count",),
        about_identity=True,
        next_step=ASK_WHOSE,
        technique=BRUTE_FORCE,
    ),
    Measure(
        name="fatigue",
        family=Family.ACCOUNT,
        phrase=stated("refused factors before a success"),
        about_identity=True,
        next_step="Ask them whether they approved a prompt that they had not caused. If so, the password is known too.",
        technique=Technique("T1621", "Multi-Factor Authentication Request Generation"),
    ),
)
