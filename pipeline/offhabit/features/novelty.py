"""How the machines, addresses, resources and recipients of a window compare with what each user used before."""

from dataclasses import dataclass

import numpy as np

from offhabit.arrays import Array, Floats, Ints
from offhabit.features.catalogue import Entity, Feature
from offhabit.features.cells import Cells
from offhabit.features.history import WAITING
from offhabit.features.mail import Addresses
from offhabit.features.memory import KINDS, Memory, Recall, value_keys
from offhabit.features.roster import Seats
from offhabit.features.runs import blend, group
from offhabit.features.tally import Tally
from offhabit.hashing import hash_strings
from offhabit.schema.events import CATEGORIES

# The values whose mix is judged, and how many a user must have used for that. A few actions make no signature.
_MIXED: dict[Entity, float] = {"resource": 0, "action": 16}
_EMAIL, _WEB = CATEGORIES.index("email"), CATEGORIES.index("web")
_SITE = r"^[A-Za-z][A-Za-z0-9+.-]*://(?:[^/?#@]*@)?([^/?#:]+)"
_KNOWN = 0.5
_EVERYDAY = 0.25
_OWNED_SHARE = 0.6
_OWNED_WINDOWS = 5
# A mix that looks like someone else's is hardly learned, until it has lasted as long as any other change must.
_SUSPECT_MIX = 0.1
_SUSPECT_WEIGHT = 0.02
# One favourite resource must not vouch for a whole day.
_LEAST_LOG_RATIO = -3.0
_MIX_WARM_UP = 10
# A mix of this many events says half as much as one of very many.
_FEW_EVENTS = 8
_MIX_KNEE, _MIX_SLOPE = 0.25, 3.0


@dataclass(frozen=True)
class _Uses:
    """A row for each distinct pair of a user and a value of one kind."""

    cell: Ints
    row: Ints
    value: Ints
    events: Array
    recall: Recall


@dataclass(frozen=True)
class _Mix:
    log_ratios: Floats  # for each use
    mean: Floats  # for each user; NaN where there is nothing to judge


class Novelty:
    def __init__(self, memory: Memory, seats: Seats, cells: Cells, row: Ints, recipients: Addresses):
        self._memory, self._seats, self._row, self._count = memory, seats, row, cells.numbers("count")
        category, hashes = cells.numbers("category"), cells.hashes
        every = np.arange(len(cells))
        activity = np.where(hashes["action"] != 0, blend(category, hashes["action"]), np.uint64(0))
        self._uses = {
            "action": self._distinct("action", every, activity),
            **{kind: self._distinct(kind, every, hashes[kind]) for kind in ("host", "src_ip", "country")},
            "resource": self._distinct("resource", every, _resources(cells, category)),
            "recipient": self._distinct("recipient", recipients.cell, recipients.address),
        }
        self._mixes: dict[str, _Mix] = {entity: self._compare(entity) for entity in _MIXED}

    def _distinct(self, kind: str, cells: Ints, hashes: Array) -> _Uses:
        cells, values = cells[hashes != 0], value_keys(kind, hashes[hashes != 0])
        first, number = group(self._row[cells] << 32 | values)
        rows = self._row[cells[first]]
        recall = self._memory.recall(self._seats.slots[rows], values[first])
        recall.own[self._seats.fresh[rows]] = 0
        return _Uses(cells[first], rows, values[first], np.bincount(number, self._count[cells], len(first)), recall)

    def measure(self, tally: Tally) -> None:
        entities: tuple[Entity, ...] = ("action", "host", "src_ip", "country")
        for entity in entities:
            uses = self._uses[entity]
            new = uses.recall.own < _KNOWN
            if entity == "action":  # taking up what most people do every day is nothing new
                new &= uses.recall.everyone <= _EVERYDAY * uses.recall.everyone.max(initial=0)
            if entity != "country":
                tally.add(Feature("distinct", entity=entity), uses.cell)
            tally.add(Feature("new", entity=entity), uses.cell[new])
            tally.add(Feature("rare", entity=entity), uses.cell[new & (uses.recall.everyone < _KNOWN)])

        by_category: tuple[Entity, ...] = ("resource", "recipient")
        for entity in by_category:
            uses = self._uses[entity]
            tally.add_by_category("distinct", uses.cell, entity=entity)
            tally.add_by_category("new", uses.cell[uses.recall.own < _KNOWN], entity=entity)

        hosts = self._uses["host"]
        owned = hosts.recall.owner_weight > np.maximum(_OWNED_WINDOWS, _OWNED_SHARE * hosts.recall.everyone)
        foreign = owned & (hosts.recall.owner != self._seats.hashes[hosts.row].astype(np.uint32))
        tally.add(Feature("foreign", entity="host"), hosts.cell[foreign], hosts.events[foreign])

        for entity in _MIXED:
            uses, mix = self._uses[entity], self._mixes[entity]
            judged = np.isfinite(mix.mean)[uses.row]
            # The entry is filled by `fill_mixes`; these are its evidence.
            tally.add(Feature("mix", entity=entity), uses.cell[judged], np.maximum(mix.log_ratios[judged], 0))

    def fill_mixes(self, observed: Floats, features: list[Feature]) -> None:
        """On a scale that starts at zero, as features must, and keeps their order."""
        for entity in _MIXED:
            if (feature := Feature("mix", entity=entity)) in features:
                above_knee = np.nan_to_num(self._mixes[entity].mean, nan=-1e9) - _MIX_KNEE
                observed[:, features.index(feature)] = np.logaddexp(0, _MIX_SLOPE * above_knee) / _MIX_SLOPE

    def _compare(self, entity: Entity) -> _Mix:
        """log(P(value | someone else) / P(value | this user)) for each use, and each user's mean of it.

        The user's own distribution falls back on everyone else's as often as the user tries something new
        (Witten-Bell smoothing). So a value that is new to the user counts against them only if new ones are rare for
        them, and half as much if nobody else has used it either."""
        uses, kind, users = self._uses[entity], KINDS.index(entity), len(self._seats.slots)
        total = self._seats.read(self._memory.uses)[uses.row, kind].astype(float)
        first_uses = self._seats.read(self._memory.first_uses)[uses.row, kind]
        fallback = (first_uses + 1) / (total + first_uses + 1)
        others = np.maximum(uses.recall.everyone - uses.recall.own, 0)
        all_others = np.maximum(self._memory.uses[:, kind].sum(dtype=float) - total, 0)
        own_share, others_share = uses.recall.own / np.maximum(total, 1), (others + 1e-6) / (all_others + 1)
        ratios = np.maximum(-np.log(fallback + (1 - fallback) * own_share / others_share), _LEAST_LOG_RATIO)
        ratios = np.where((uses.recall.own < _KNOWN) & (others < _KNOWN), -0.5 * np.log(fallback), ratios)
        weights = np.log2(1 + uses.events) * (first_uses >= _MIXED[entity])
        weight = np.bincount(uses.row, weights, users)
        events = np.bincount(uses.row, uses.events, users)
        mean = np.bincount(uses.row, weights * ratios, users) / (weight + 1) * events / (events + _FEW_EVENTS)
        return _Mix(ratios, np.where(weight > 0, mean, np.nan))

    def learn(self) -> None:
        memory, seats = self._memory, self._seats
        suspect = np.any([mix.mean > _SUSPECT_MIX for mix in self._mixes.values()], axis=0)
        suspect &= seats.windows >= _MIX_WARM_UP
        streaks = seats.read(memory.suspect_streaks)
        streaks = np.where(suspect, streaks + 1, streaks // 2)
        memory.suspect_streaks = seats.write(memory.suspect_streaks, streaks)
        suspect &= streaks <= WAITING
        totals, first_uses = seats.read(memory.uses), seats.read(memory.first_uses)
        weights = []
        for column, kind in enumerate(KINDS):
            uses = self._uses[kind]
            weight = np.ones(len(uses.row))
            if kind in self._mixes:
                weight[(suspect & (self._mixes[kind].mean > _SUSPECT_MIX))[uses.row]] = _SUSPECT_WEIGHT
            totals[:, column] += np.bincount(uses.row, weight, len(totals))
            first_uses[:, column] += np.bincount(uses.row, weight * (uses.recall.own < _KNOWN), len(totals))
            weights.append(weight)
        memory.uses, memory.first_uses = seats.write(memory.uses, totals), seats.write(memory.first_uses, first_uses)
        rows = np.concatenate([self._uses[kind].row for kind in KINDS])
        values = np.concatenate([self._uses[kind].value for kind in KINDS])
        memory.learn(seats.slots[rows], seats.hashes[rows].astype(np.uint32), values, np.concatenate(weights))


def _resources(cells: Cells, category: Array) -> Array:
    """Mail has recipients instead, and a web page stands for its site: pages are nearly all new."""
    hashes = np.where(category == _EMAIL, np.uint64(0), cells.hashes["resource"])
    pages = np.flatnonzero((category == _WEB) & (hashes != 0))
    if len(pages):
        sites = hash_strings(cells.frame["resource"].gather(pages).str.extract(_SITE).str.to_lowercase())
        hashes[pages] = np.where(sites != 0, sites, hashes[pages])
    return np.where(hashes != 0, blend(category, hashes), np.uint64(0))
