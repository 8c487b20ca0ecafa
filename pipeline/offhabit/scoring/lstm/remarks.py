"""One day's reasons: the values without which the network would have found it least strange."""

import numpy as np

from offhabit.arrays import Floats, Ints
from offhabit.detectors.protocol import Remark
from offhabit.detectors.values_view import KIND_SHIFT, KINDS, ValuesView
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
_SORT_OF_KIND = np.array([list(_WORDS).index(kind.rstrip("0123456789")) for kind in KINDS])
_NAMED, _LONGEST_NAME = 3, 45
# Unfamiliar values are no reason unless they are this many times as many as the forecast had.
_MORE_THAN_FORECAST = 1.5
# A familiar value is remarked on from this many times its usual number of events.
_MUCH_MORE = 3


def remarks_on(row: int, view: ValuesView, reading: Reading, parts: Floats) -> list[Remark]:
    """`parts` has each of the row's values' part in its score. There is always at least one remark."""
    order = np.argsort(-parts, kind="stable")
    entries, parts = view.bounds[row] + order, np.maximum(parts[order], 1e-3)
    recall, sorts = reading.recall, _SORT_OF_KIND[view.keys[entries] >> KIND_SHIFT]
    usual = np.exp(recall.intensity[entries])
    foreign = (reading.fit[entries] < -0.5) | (recall.weight[entries] == 0)
    swollen = ~foreign & (view.events[entries] >= _MUCH_MORE * usual + 2)

    remarks = []
    for sort, (verb, noun, name) in enumerate(_WORDS.values()):
        chosen, expected = np.flatnonzero(foreign & (sorts == sort)), reading.new[entries[sorts == sort]].sum()
        if len(chosen) > _MORE_THAN_FORECAST * expected:
            these = entries[chosen]
            how = "new to them" if not recall.weight[these].any() else "more like other people's than their own"
            text = f"{verb} {counted(len(these), noun)} {how} ({_names(view, these)})"
            observed = len(these)
        elif len(chosen := np.flatnonzero(swollen & (sorts == sort))[:1]):
            these = entries[chosen]
            observed, expected = round(view.events[these[0]]), usual[chosen[0]]
            text = f"{verb} {_names(view, these)} {observed:,} times; usually about {expected:,.0f}"
        else:
            continue
        cells = _cells(view, these)
        remarks.append(Remark(row, name, float(parts[chosen].sum()), text, cells, "", float(observed), float(expected)))
    if remarks:
        return remarks
    text = f"Their work as a whole fits other people's habits better than their own ({_names(view, entries)})"
    return [Remark(row, "work", 1.0, text, _cells(view, entries), "", float(len(entries)))]


def _cells(view: ValuesView, entries: Ints) -> list[int]:
    return list(dict.fromkeys(view.cells[entries].tolist()))


def _names(view: ValuesView, entries: Ints) -> str:
    """Cut in the middle, since a path is told by its end."""
    half = _LONGEST_NAME // 2
    names = [view.name(entry) for entry in entries[:_NAMED]]
    names = [f"“{name if len(name) <= _LONGEST_NAME else f'{name[:half]}…{name[-half:]}'}”" for name in names]
    return f"{'such as ' * (len(entries) > _NAMED)}{listed(names)}"
