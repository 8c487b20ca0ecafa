"""A stranger is one person, whose values go together: which colleague's past would explain a day, and how well."""

from typing import NamedTuple

import numpy as np

from offhabit.arrays import Array, Floats, Ints
from offhabit.jit import ZERO, kernel
from offhabit.scoring.lstm.holders import Holders, replace_least
from offhabit.scoring.lstm.usage import Usage

_MATCHES = 3
# A day's values are not independent: n of them weigh as n^(1 − _TEMPER).
_TEMPER = 0.35
# Beside the owner, a colleague need only explain what the owner does not, at the price of half the owner's odds.
_LOG_HALF = np.float32(np.log(0.5))
# A colleague this many nats behind the likeliest is left out of the sum.
_NEGLIGIBLE = 8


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


def authors_of(
    usage: Usage, holders: Holders, bounds: Ints, values: Ints, fit: Floats, owners: Ints, hidden: Ints
) -> Authors:
    """`values` are the entries' places in `holders`. A day's rows in `owners` and `hidden` are no candidates."""
    lists = holders.starts, holders.rows, holders.shares, holders.ratios, np.log(holders.ratios), holders.floor
    usual = usage.lookalikes[owners], usage.likeness[owners] * (usage.lookalikes[owners] != hidden[:, None])
    colleagues = max(int(np.count_nonzero(usage.sizes)) - 1, 1)
    by_entry, by_day, matches, odds = _authors(
        lists, bounds, values, fit, owners, hidden, *usual, len(usage.sizes), colleagues
    )
    return Authors._make((*np.log(np.maximum(by_entry[:2], 1e-6)), by_entry[2], *by_day, matches, odds))


@kernel
def _authors(
    lists: tuple[Array, Array, Array, Array, Array, Array],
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
    starts, listed, shares, ratios, fits, floors = lists
    by_entry, by_day = np.empty((3, len(values)), np.float32), np.zeros((4, len(owners)), np.float32)
    matches, odds = np.zeros((len(owners), _MATCHES), np.int32), np.zeros((len(owners), _MATCHES), np.float32)
    gains = np.zeros((rows, 3), np.float32)  # as the whole day's author, as a part's, and as a lookalike
    met, last_met = np.empty(rows + 1, np.uint32), np.full(rows, -1, np.int32)
    for day in range(len(owners)):
        count, whole, part = ZERO, 0.0, 0.0
        last_met[owners[day]] = last_met[hidden[day]] = day
        for entry in range(bounds[day], bounds[day + 1]):
            floor, explained = np.log(floors[values[entry]]), fit[entry] + _LOG_HALF
            whole, part = whole + floor, part + max(floor, explained) - fit[entry]
            for place in range(np.uint64(starts[values[entry]]), np.uint64(starts[values[entry] + 1])):
                row = met[np.uint64(count)] = listed[place]
                count += last_met[row] != day
                last_met[row] = day
                gains[row, 0] += fits[place] - floor
                gains[row, 1] += max(fits[place], explained) - max(floor, explained)
        for way in range(2):
            gains[owners[day], way] = gains[hidden[day], way] = 0

        temper = max(bounds[day + 1] - bounds[day], 1) ** -_TEMPER
        for way, floors_alone in enumerate((whole, part)):
            by_day[way, day] = floors_alone * temper + _to_posterior(gains, way, met, count, temper, colleagues)
        total = likeness[day].sum() + 1e-9
        for place in range(lookalikes.shape[1]):
            row, weight = lookalikes[day, place], likeness[day, place] / total
            gains[row, 2] += weight
            by_day[2, day] += colleagues * weight * gains[row, 0]
            by_day[3, day] += colleagues * weight * gains[row, 1]

        for entry in range(bounds[day], bounds[day + 1]):
            floor = floors[values[entry]]
            as_whole, as_part, as_lookalike = floor, floor, np.float32(0)
            for place in range(np.uint64(starts[values[entry]]), np.uint64(starts[values[entry] + 1])):
                row = listed[place]
                as_whole += gains[row, 0] * (ratios[place] - floor)
                as_part += gains[row, 1] * (ratios[place] - floor)
                as_lookalike += gains[row, 2] * shares[place]
            by_entry[0, entry], by_entry[1, entry], by_entry[2, entry] = as_whole, as_part, as_lookalike

        for each in range(count):
            row = met[each]
            if gains[row, 0] > odds[day, 0]:
                replace_least(matches[day], odds[day], ZERO, matches.shape[1], row, gains[row, 0])
            gains[row, 0] = gains[row, 1] = 0
        for place in range(lookalikes.shape[1]):
            gains[lookalikes[day, place], 2] = 0
    return by_entry, by_day, matches, odds


@kernel
def _to_posterior(gains: Array, way: int, met: Array, count: int, temper: float, colleagues: int) -> float:
    """Turn the gains of those met into probabilities. Returns the log of all colleagues' mean of exp(gain × temper)."""
    best = np.float32(0)
    for each in range(count):
        best = max(best, gains[met[each], way])
    total = max(colleagues - count, 0) * np.exp(-best * temper) + 1e-30
    for each in range(count):
        behind = np.float32((best - gains[met[each], way]) * temper)
        gains[met[each], way] = np.exp(-behind) if behind < _NEGLIGIBLE else 0
        total += gains[met[each], way]
    scale = np.float32(1 / total)
    for each in range(count):
        gains[met[each], way] *= scale
    return float(best * temper + np.log(total / colleagues))
