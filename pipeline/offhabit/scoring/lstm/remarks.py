"""One day's reasons: the values without which the network would have found it least strange."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from offhabit.arrays import Floats, Ints
from offhabit.detectors.protocol import Remark
from offhabit.detectors.values_view import KIND_SHIFT, KINDS, ValuesView
from offhabit.scoring.lstm.days import entries_of
from offhabit.scoring.lstm.model import Reading
from offhabit.text import counted, listed

# By kind: the verb, the noun, and the reason's name.
_WORDS = {
    "action": ("Used", "action", "actions"),
    "recipient": ("Wrote to", "recipient", "recipients"),
    "resource": ("Used", "resource", "resources"),
    "folder": ("Worked in", "folder", "folders"),
    "account": ("Dealt with", "account", "accounts"),
    "app": ("Used", "app", "apps"),
    "machine": ("Used", "machine", "machines"),
    "origin": ("Connected from", "place", "origins"),
    "client": ("Connected with", "client", "clients"),
}
_WORDS_BY_SORT = list(_WORDS.values())
_SORT_OF_KIND = np.array([list(_WORDS).index(kind.rstrip("0123456789")) for kind in KINDS])
_NAMED, _LONGEST_NAME = 3, 45
# Unfamiliar values are no reason unless they are this many times as many as the forecast had.
_MORE_THAN_FORECAST = 1.5
# A familiar value is remarked on from this many times its usual number of events.
_MUCH_MORE = 3


class _Value(NamedTuple):
    entry: int
    part: float
    foreign: bool
    unknown: bool  # the owner has never used it
    usual: float  # events


def remarks_on(rows: Ints, view: ValuesView, reading: Reading, parts: Floats) -> list[Remark]:
    """`parts` has, for each value of these rows, its part in the score. Each row gets at least one remark."""
    day, entries = entries_of(view.bounds, rows)
    order = np.lexsort((-parts, day))
    entries, recall = entries[order], reading.recall
    usual, unknown = np.exp(recall.intensity[entries]), recall.weight[entries] == 0
    foreign = (reading.fit[entries] < -0.5) | unknown
    swollen = ~foreign & (view.events[entries] >= _MUCH_MORE * usual + 2)
    sorts = _SORT_OF_KIND[view.keys[entries] >> KIND_SHIFT]
    forecast = np.bincount(day * len(_WORDS) + sorts, reading.new[entries], len(rows) * len(_WORDS)).tolist()
    notable: defaultdict[int, defaultdict[int, list[_Value]]] = defaultdict(lambda: defaultdict(list))
    columns = day, sorts, entries, np.maximum(parts[order], 1e-3), foreign, unknown, usual
    for place, sort, *value in zip(*(column[foreign | swollen].tolist() for column in columns), strict=True):
        notable[place][sort].append(_Value(*value))

    remarks = []
    for place, row in enumerate(rows.tolist()):
        found = [
            remark
            for sort, values in sorted(notable[place].items())
            if (remark := _remark(row, view, sort, values, forecast[place * len(_WORDS) + sort]))
        ]
        if not found:
            own = entries[day == place].tolist()
            text = f"Their work as a whole fits other people's habits better than their own ({_names(view, own)})"
            found = [Remark(row, "work", 1.0, text, _cells(view, own), "", float(len(own)))]
        remarks += found
    return remarks


def _remark(row: int, view: ValuesView, sort: int, values: list[_Value], expected: float) -> Remark | None:
    """On the values of one sort that are foreign or swollen, the largest part first."""
    verb, noun, name = _WORDS_BY_SORT[sort]
    if len(chosen := [it for it in values if it.foreign]) > _MORE_THAN_FORECAST * expected:
        these, observed = [it.entry for it in chosen], len(chosen)
        how = "new to them" if all(it.unknown for it in chosen) else "more like other people's than their own"
        text = f"{verb} {counted(observed, noun)} {how} ({_names(view, these)})"
    elif chosen := [it for it in values if not it.foreign][:1]:
        these, observed, expected = [chosen[0].entry], round(view.events[chosen[0].entry]), chosen[0].usual
        text = f"{verb} {_names(view, these)} {observed:,} times; usually about {expected:,.0f}"
    else:
        return None
    return Remark(row, name, sum(it.part for it in chosen), text, _cells(view, these), "", float(observed), expected)


def _cells(view: ValuesView, entries: list[int]) -> list[int]:
    return list(dict.fromkeys(view.cells[entries].tolist()))


def _names(view: ValuesView, entries: list[int]) -> str:
    """Cut in the middle, since a path is told by its end."""
    half = _LONGEST_NAME // 2
    names = [view.name(entry) for entry in entries[:_NAMED]]
    names = [f"“{name if len(name) <= _LONGEST_NAME else f'{name[:half]}…{name[-half:]}'}”" for name in names]
    return f"{'such as ' * (len(entries) > _NAMED)}{listed(names)}"
