"""A day's values beside the owner's past, everyone else's, and that of each colleague who might be its author."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from offhabit.arrays import Array, Floats, Ints
from offhabit.detectors.values_view import KIND_SHIFT, RECIPIENT
from offhabit.jit import kernel
from offhabit.scoring.lstm import usage as stored
from offhabit.scoring.lstm.days import Days
from offhabit.scoring.lstm.usage import FAST, LOOKALIKES, RECENT_COUNT, RECENT_USES, USES, WEIGHT_UNIT, Usage, place_in

# Of one value's users, only those who use it most are told apart: the work for a day does not grow with the shard.
_HOLDERS = 64
_MATCHES = 3
# An account's share of a value is its slow share and its recent share, mixed so.
_SLOW_PART = 0.6
# A day's values are not independent: n of them weigh as n^(1 − _TEMPER).
_TEMPER = 0.35
_HALF = float(np.log(0.5))


class _Index(NamedTuple):
    """For each of the window's distinct values, who has used it."""

    keys: Array
    weight: Array
    lately: Array  # everyone's recent counts, faded by how long each has been away
    today: Array
    holders: Array
    common: Array  # its share among everyone
    floor: Array  # log(share ÷ common share), for a colleague who is not listed
    starts: Array  # of its list
    listed: Array  # rows of `Usage`
    shares: Array
    fits: Array  # log(share ÷ common share), smoothed


@dataclass(frozen=True)
class Recall:
    """For each entry of some days. The others are everyone but the owner, and but the source where that would tell."""

    weight: Floats
    recent: Ints
    intensity: Floats
    totals: Floats  # the owner's, for the entry's kind
    share: Floats  # the owner's
    common: Floats  # everyone's share
    holders: Floats  # how many others have used it
    lately: Floats  # the others' share in the last windows
    today: Floats  # and in this one
    wrote: Floats  # for a recipient, the weight that the owner has among their recipients
    just_wrote: Floats  # whether they wrote to the owner in this window or just before


class Authors(NamedTuple):
    """Colleagues as the day's author: of the whole of it, or of a part beside the owner's."""

    # For each entry.
    whole_fit: Floats  # log(share ÷ common share), for the likely authors
    part_fit: Floats
    lookalike_share: Floats  # among those who usually resemble the owner
    # For each day.
    whole: Floats  # log P(day | some colleague) ÷ P(day | everyone's shares), tempered
    part: Floats  # log P(day | the owner and some colleague) ÷ P(day | the owner), tempered
    whole_likeness: Floats  # how far the likely authors are the owner's usual lookalikes; 1 by chance
    part_likeness: Floats
    matches: Ints
    odds: Floats


class Comparison:
    """Of one window with what was learned before it."""

    def __init__(self, usage: Usage, real: Days, rows: Ints, addresses: Ints, now: int) -> None:
        """`rows` are the window's users' in `usage`; `now` counts the shard's windows."""
        self.usage, self.real, self.rows, self.addresses = usage, real, rows, addresses
        self._away = (FAST ** np.maximum(now - 1 - usage.seen, 0)).astype(np.float32)
        self._uses = usage.totals[:, :, USES].sum(axis=0, dtype=np.float64)
        self._lately = self._away.astype(np.float64) @ usage.totals[:, :, RECENT_USES]
        self._today = real.by_kind()
        keys, today = np.unique(real.keys, return_counts=True)
        novelty = (usage.totals[:, :, stored.FIRST_USES].sum(axis=0, dtype=np.float64) + 1) / (self._uses + 2)
        self._index = _build_index(usage, keys, today, self._away, self._uses, self._lately, novelty, RECENT_COUNT)
        self._window_row = np.full(len(usage.sizes), -1)
        self._window_row[rows[rows > 0]] = np.flatnonzero(rows)
        known = usage.addresses.astype(np.int64) << 32 | np.arange(len(usage.sizes))
        self._addressed = np.sort(known[usage.addresses > 0])

    def recall(self, days: Days) -> Recall:
        usage, index, kind = self.usage, self._index, days.kind
        owners, hidden = self.rows[days.rows], self.rows[days.sources] * days.outsiders
        value = np.searchsorted(index.keys, days.keys)
        weight, recent, intensity = _look_up(usage, days.bounds, days.keys, owners)
        gone, gone_recent, _ = _look_up(usage, days.bounds, days.keys, hidden)
        owner, stranger = owners[days.day], hidden[days.day]
        totals, gone_totals = usage.totals[owner, kind], usage.totals[stranger, kind]
        count, away, gone_away = RECENT_COUNT[recent], self._away[owner], self._away[stranger]

        lately = np.maximum(index.lately[value] - count * away - RECENT_COUNT[gone_recent] * gone_away, 0)
        all_lately = self._lately[kind] - totals[:, RECENT_USES] * away - gone_totals[:, RECENT_USES] * gone_away
        all_lately = np.maximum(all_lately, 0)
        everyone = np.maximum(index.weight[value] - gone, 0)
        common = _common(everyone, self._uses[kind] - gone_totals[:, USES], lately, all_lately)

        # A decoy's source did these very things in this window, which is not something that a stranger would show.
        decoy = days.sources != days.rows
        today = index.today[value] - _uses_today(self.real.bounds, self.real.keys, days.day, days.keys, days.rows)
        today -= _uses_today(self.real.bounds, self.real.keys, days.day, days.keys, np.where(decoy, days.sources, -1))
        others = self._today.sum(axis=0) - self._today[days.rows] - self._today[days.sources] * decoy[:, None]
        window = self.real.bounds, self.real.keys, self._window_row, self._today[:, RECIPIENT].copy()
        wrote, just_wrote = _replies(
            usage, self._addressed, self._away, window, days.day, days.keys, self.addresses[days.rows], days.sources
        )
        return Recall(
            weight=weight,
            recent=recent,
            intensity=intensity,
            totals=totals,
            share=_share(weight, totals[:, USES], count, totals[:, RECENT_USES]).astype(np.float32),
            common=common.astype(np.float32),
            holders=np.maximum(index.holders[value] - (weight > 0) - (gone > 0), 0).astype(np.float32),
            lately=((lately + common) / (all_lately + 1)).astype(np.float32),
            today=((today + 2 * common) / (others.ravel()[days.place] + 2)).astype(np.float32),
            wrote=wrote,
            just_wrote=just_wrote,
        )

    def authors(self, days: Days, fit: Floats) -> Authors:
        """`fit` is log(the owner's probability ÷ common share) of each entry."""
        owners, hidden = self.rows[days.rows], self.rows[days.sources] * days.outsiders
        value = np.searchsorted(self._index.keys, days.keys)
        colleagues = max(np.count_nonzero(self.usage.sizes) - 1, 1)
        lookalikes = self.usage.lookalikes[owners], self.usage.likeness[owners]
        by_entry, by_day, matches, odds = _authors(
            self._index, days.bounds, value, fit, owners, hidden, *lookalikes, len(self.usage.sizes), colleagues
        )
        return Authors._make((*np.log(by_entry[:2]), by_entry[2], *by_day, matches, odds))


@kernel
def _share(weight: Array, uses: Array, recent: Array, recent_uses: Array) -> Array:
    return _SLOW_PART * weight / (uses + 1e-6) + (1 - _SLOW_PART) * recent / (recent_uses + 1e-6)


@kernel
def _common(weight: Array, uses: Array, lately: Array, all_lately: Array) -> Array:
    return 0.5 * (weight + 0.5) / (uses + 1) + 0.5 * (lately + 0.1) / (all_lately + 1)


@kernel
def _look_up(usage: Usage, bounds: Array, keys: Array, rows: Array) -> tuple[Array, Array, Array]:
    weight, intensity = np.zeros(len(keys), np.float32), np.zeros(len(keys), np.float32)
    recent = np.zeros(len(keys), np.int64)
    for day in range(len(rows)):
        row, place = rows[day], 0
        for entry in range(bounds[day], bounds[day + 1]):
            while place < usage.sizes[row] and usage.keys[row, place] < keys[entry]:
                place += 1
            if place < usage.sizes[row] and usage.keys[row, place] == keys[entry]:
                weight[entry], recent[entry] = usage.weights[row, place] * WEIGHT_UNIT, usage.recent[row, place]
                intensity[entry] = usage.intensity[row, place] * stored.INTENSITY_UNIT
    return weight, recent, intensity


@kernel
def _uses_today(real_bounds: Array, real_keys: Array, day: Array, keys: Array, rows: Array) -> Array:
    used = np.zeros(len(keys), np.int64)
    for entry in range(len(keys)):
        row = rows[day[entry]]
        used[entry] = row >= 0 and place_in(real_keys, real_bounds[row], real_bounds[row + 1], keys[entry]) >= 0
    return used


@kernel
def _replies(
    usage: Usage,
    addressed: Array,
    away: Array,
    window: tuple[Array, Array, Array, Array],
    day: Array,
    keys: Array,
    addresses: Array,
    sources: Array,
) -> tuple[Array, Array]:
    """Most first mails to someone answer theirs. A mail to many says less of each."""
    real_bounds, real_keys, window_row, recipients = window
    wrote, just_wrote = np.zeros(len(keys), np.float32), np.zeros(len(keys), np.float32)
    for entry in range(len(keys)):
        key, address = np.int64(keys[entry]), addresses[day[entry]]
        if key >> KIND_SHIFT != RECIPIENT or key == address:
            continue
        found = np.searchsorted(addressed, key << 32)
        if found == len(addressed) or addressed[found] >> 32 != key:
            continue
        other = addressed[found] & 0xFFFFFFFF
        place = place_in(usage.keys[other], 0, usage.sizes[other], address)
        if place >= 0:
            wrote[entry] = usage.weights[other, place] * WEIGHT_UNIT
            just_wrote[entry] = 0.5 * away[other] ** 2 * (usage.recent[other, place] & 1)
        row = window_row[other]
        if row >= 0 and row != sources[day[entry]]:
            used = place_in(real_keys, real_bounds[row], real_bounds[row + 1], address) >= 0
            just_wrote[entry] += used / np.sqrt(max(recipients[row], 1))
    return wrote, just_wrote


@kernel
def _build_index(
    usage: Usage,
    keys: Array,
    today: Array,
    away: Array,
    uses: Array,
    all_lately: Array,
    novelty: Array,
    recent_count: Array,
) -> _Index:
    size = 64
    while size < 4 * len(keys):
        size *= 2
    table = np.full(size, -1, np.int32)  # keys end in hashes, so their last bits spread them
    for value in range(len(keys)):
        at = keys[value] & size - 1
        while table[at] >= 0:
            at = at + 1 & size - 1
        table[at] = value

    weight, lately, holders = np.zeros(len(keys)), np.zeros(len(keys)), np.zeros(len(keys), np.int64)
    most = usage.sizes.sum()
    values, rows, shares, found = np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most, np.float32), 0
    for row in range(len(usage.sizes)):
        for place in range(usage.sizes[row]):
            key = usage.keys[row, place]
            at = key & size - 1
            while table[at] >= 0 and keys[table[at]] != key:
                at = at + 1 & size - 1
            value = table[at]
            if value >= 0:
                own, recent = usage.weights[row, place] * WEIGHT_UNIT, recent_count[usage.recent[row, place]]
                kind = key >> KIND_SHIFT
                weight[value] += own
                lately[value] += recent * away[row]
                holders[value] += 1
                values[found], rows[found] = value, row
                shares[found] = _share(own, usage.totals[row, kind, USES], recent, usage.totals[row, kind, RECENT_USES])
                found += 1

    starts, common, floor = np.zeros(len(keys) + 1, np.int64), np.empty(len(keys)), np.empty(len(keys), np.float32)
    for value in range(len(keys)):
        kind = keys[value] >> KIND_SHIFT
        starts[value + 1] = starts[value] + min(holders[value], _HOLDERS)
        common[value] = _common(weight[value], uses[kind], lately[value], all_lately[kind])
    listed, kept = np.zeros(starts[-1], np.int32), np.zeros(starts[-1], np.float32)
    rest = np.zeros(len(keys))
    for each in range(found):
        value = values[each]
        rest[value] += _push(listed, kept, starts[value], starts[value + 1], rows[each], shares[each])
    fits, accounts = np.empty(starts[-1], np.float32), np.count_nonzero(usage.sizes)
    for value in range(len(keys)):
        new = novelty[keys[value] >> KIND_SHIFT]
        floor[value] = np.log(new + (1 - new) * rest[value] / max(accounts - _HOLDERS, 1) / common[value])
        for place in range(starts[value], starts[value + 1]):
            fits[place] = np.log(np.float32(new + (1 - new) * kept[place] / common[value]))
    return _Index(keys, weight, lately, today, holders, common, floor, starts, listed, kept, fits)


@kernel
def _push(rows: Array, shares: Array, start: int, stop: int, row: int, share: float) -> float:
    """Offer a share to a heap that keeps the largest. Returns the one that it drops."""
    dropped, at = shares[start], start
    if share <= dropped:
        return share
    while 2 * at - start + 1 < stop:
        child = 2 * at - start + 1
        if child + 1 < stop and shares[child + 1] < shares[child]:
            child += 1
        if shares[child] >= share:
            break
        rows[at], shares[at], at = rows[child], shares[child], child
    rows[at], shares[at] = row, share
    return float(dropped)


@kernel
def _authors(
    index: _Index,
    bounds: Array,
    values: Array,
    fit: Array,
    owners: Array,
    hidden: Array,
    lookalikes: Array,
    likeness: Array,
    rows: int,
    colleagues: int,
) -> tuple[Array, Array, Array, Array]:
    """A colleague who is on no list of the day's values has every floor. The others gain on that, list by list."""
    by_entry, by_day = np.empty((3, len(values)), np.float32), np.zeros((4, len(owners)), np.float32)
    matches, odds = np.zeros((len(owners), _MATCHES), np.int32), np.zeros((len(owners), _MATCHES), np.float32)
    gains, usual = np.zeros((rows, 2), np.float32), np.zeros(rows, np.float32)
    met, last_met = np.empty(rows, np.int32), np.full(rows, -1, np.int32)
    ratios = np.exp(index.fits)
    for day in range(len(owners)):
        count, whole, part = 0, 0.0, 0.0
        last_met[owners[day]] = last_met[hidden[day]] = last_met[0] = day
        for entry in range(bounds[day], bounds[day + 1]):
            value = values[entry]
            # Beside the owner, a colleague need only explain what the owner does not, at the price of half the odds.
            floor, explained = index.floor[value], fit[entry] + np.float32(_HALF)
            whole, part = whole + floor, part + max(floor, explained) - fit[entry]
            for place in range(index.starts[value], index.starts[value + 1]):
                row = index.listed[place]
                met[count] = row
                count += last_met[row] != day
                last_met[row] = day
                gains[row, 0] += index.fits[place] - floor
                gains[row, 1] += max(index.fits[place], explained) - max(floor, explained)
        for way in range(2):
            gains[owners[day], way] = gains[hidden[day], way] = gains[0, way] = 0

        # From here on `gains` holds each colleague's posterior probability.
        temper = max(bounds[day + 1] - bounds[day], 1) ** -_TEMPER
        for way in range(2):
            best = 0.0
            for row in met[:count]:
                best = max(best, gains[row, way])
            total = max(colleagues - count, 0) * np.exp(-best * temper) + 1e-30
            for row in met[:count]:
                gains[row, way] = np.exp(np.float32((gains[row, way] - best) * temper))
                total += gains[row, way]
            for row in met[:count]:
                gains[row, way] /= total
            by_day[way, day] = ((part if way else whole) + best) * temper + np.log(total / colleagues)

        total = 1e-9
        for place in range(LOOKALIKES):
            if lookalikes[day, place] != hidden[day]:
                usual[lookalikes[day, place]] = likeness[day, place]
                total += likeness[day, place]
        for row in lookalikes[day]:
            for way in range(2):
                by_day[2 + way, day] += colleagues * gains[row, way] * usual[row] / total

        for entry in range(bounds[day], bounds[day + 1]):
            value = values[entry]
            base = np.exp(index.floor[value])
            whole, part, shared = base, base, 0.0
            for place in range(index.starts[value], index.starts[value + 1]):
                row = index.listed[place]
                whole += gains[row, 0] * (ratios[place] - base)
                part += gains[row, 1] * (ratios[place] - base)
                shared += usual[row] * index.shares[place]
            by_entry[0, entry], by_entry[1, entry] = max(whole, 1e-6), max(part, 1e-6)
            by_entry[2, entry] = shared / total

        for row in met[:count]:
            if gains[row, 0] > odds[day, 0]:
                _push(matches[day], odds[day], 0, _MATCHES, row, gains[row, 0])
            gains[row, 0] = gains[row, 1] = 0
        for row in lookalikes[day]:
            usual[row] = 0
    return by_entry, by_day, matches, odds
