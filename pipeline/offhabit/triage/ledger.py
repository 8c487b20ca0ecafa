"""The alerts that were sent and the verdicts on them. Cases and benign patterns both follow from these."""

import hashlib
from collections.abc import Iterable

import msgspec

from offhabit.schema.events import DAY

# An alert this soon after the user's last one joins its case.
CASE_GAP = 14 * DAY
RISK_HALF_LIFE = 7 * DAY
# A certain alert takes the risk this much of the way to 100.
_RISK_STEP = 0.75
# How long a false verdict quiets its pattern.
QUIET_FOR = 90 * DAY


class Entry(msgspec.Struct, array_like=True):
    id: str
    user: str
    start: int
    case: str
    score: float
    probability: float
    votes: dict[str, float]
    levels: dict[str, float]  # of the features that were high or named: the larger of observed and expected
    verdict: bool | None = None
    patterns: dict[str, float] = {}  # the reasons' amounts, by the keys of patterns.py


def alert_id(user: str, start: int, end: int) -> str:
    return hashlib.sha256(f"{start}:{end}:{user}".encode()).hexdigest()[:16]


def late_alert_id(on_time: str, run: int) -> str:
    """One window's late events may come in several lots."""
    return hashlib.sha256(f"late:{run}:{on_time}".encode()).hexdigest()[:16]


def case_id(first_alert: str) -> str:
    return f"case-{first_alert[:12]}"


def decayed(risk: float, elapsed: float) -> float:
    return float(risk * 0.5 ** (elapsed / RISK_HALF_LIFE))


def risk_of(case: Iterable[Entry], now: int) -> float:
    """From 0 to 100. Alerts that were judged benign add nothing."""
    risk, then = 0.0, 0
    for entry in case:
        if entry.verdict is not False:
            risk = decayed(risk, entry.start - then) if risk else 0.0
            risk += (100 - risk) * _RISK_STEP * (1.0 if entry.verdict else entry.probability)
            then = entry.start
    return decayed(risk, now - then) if risk else 0.0


class Ledger:
    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self._by_id: dict[str, Entry] = {}  # oldest first
        self._by_user: dict[str, list[Entry]] = {}
        for entry in entries:
            self.add(entry)

    def entries(self) -> list[Entry]:
        return list(self._by_id.values())

    def find(self, alert: str) -> Entry | None:
        return self._by_id.get(alert)

    def of_user(self, user: str) -> list[Entry]:
        return self._by_user.get(user, [])

    def add(self, entry: Entry) -> None:
        self._by_id[entry.id] = entry
        self._by_user.setdefault(entry.user, []).append(entry)

    def move(self, old: str, new: str | None) -> None:
        """A user's alerts to another name, or with None to nobody. Their ids stay."""
        for entry in self._by_user.pop(old, ()):
            if new is None:
                del self._by_id[entry.id]
            else:
                entry.user = new
        if new is not None and (entries := [entry for entry in self._by_id.values() if entry.user == new]):
            self._by_user[new] = entries

    def forget_before(self, time: int) -> None:
        while (oldest := next(iter(self._by_id.values()), None)) and oldest.start < time:
            del self._by_id[oldest.id], self._by_user[oldest.user][0]
            if not self._by_user[oldest.user]:
                del self._by_user[oldest.user]

    def open_case(self, user: str, now: int) -> list[Entry]:
        """The alerts of the case that one now would join, oldest first."""
        entries = self.of_user(user)
        if not entries or now - entries[-1].start > CASE_GAP:
            return []
        return [entry for entry in entries if entry.case == entries[-1].case]

    def benign_levels(self, user: str, now: int) -> dict[str, float]:
        """For each feature, the most that an analyst lately called benign for this user."""
        levels: dict[str, float] = {}
        for entry in self.of_user(user):
            if entry.verdict is False and now - entry.start <= QUIET_FOR:
                for feature, level in entry.levels.items():
                    levels[feature] = max(level, levels.get(feature, 0.0))
        return levels
