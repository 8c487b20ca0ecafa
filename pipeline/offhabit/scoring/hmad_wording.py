"""What HMAD says of the frames that it decoded as a stranger's."""

import numpy as np

from offhabit.arrays import Floats, Ints
from offhabit.detectors.event_views import KINDS, QUARTER, Frames, clock_time
from offhabit.detectors.protocol import Remark

_WORDS = {
    "action": ("took", "actions", "action"),
    "recipient": ("wrote to", "recipients", "resource"),
    "folder": ("worked in", "folders", "resource"),
    "resource": ("used", "resources", "resource"),
    "machine": ("used", "machines", "host"),
}


def remarks(start: int, frames: Frames, rows: Ints, visits: Ints, kinds: Ints, scores: Floats) -> list[Remark]:
    """For each row: the visit's frames in order, with -1 between them; and the kind that weighed most in them."""
    weighed_most = np.full(len(frames.days.quarter) + 1, -1)
    weighed_most[visits] = kinds[:, None]
    shown = frames.examples[weighed_most[frames.examples[:, 0]] == frames.examples[:, 1]]
    owners = frames.days.bounds.searchsorted(shown[:, 0], "right") - 1
    cells: dict[int, dict[int, None]] = {}
    for owner, cell in zip(owners.tolist(), shown[:, 2].tolist(), strict=True):
        cells.setdefault(owner, {})[cell] = None
    found, quarters = [], np.where(visits >= 0, frames.days.quarter[visits], -1)
    for row, own, kind, score in zip(rows.tolist(), quarters.tolist(), kinds.tolist(), scores.tolist(), strict=True):
        if own := [quarter for quarter in own if quarter >= 0]:
            edges = own[0], own[-1] + 1
            hours = " and ".join(clock_time(int(frames.clock[row]) + 15 * quarter) for quarter in edges)
            verb, things, field = _WORDS[KINDS[kind]]
            text = f"Between {hours}, {verb} {things} more typical of other people than of them{{which}}"
            span = start + edges[0] * QUARTER, start + edges[1] * QUARTER
            found.append(Remark(row, KINDS[kind], score, text, list(cells.get(row, ())), field, span=span))
    return found
