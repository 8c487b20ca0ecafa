"""What HMAD says of the frames that it decoded as a stranger's."""

import numpy as np

from offhabit.arrays import Ints
from offhabit.detectors.event_views import KINDS, QUARTER, Frames, clock_time
from offhabit.detectors.protocol import Remark

_WORDS = {
    "action": ("took", "actions", "action"),
    "recipient": ("wrote to", "recipients", "resource"),
    "folder": ("worked in", "folders", "resource"),
    "resource": ("used", "resources", "resource"),
    "machine": ("used", "machines", "host"),
}


def remark(start: int, frames: Frames, row: int, visit: Ints, kind: int, score: float) -> Remark:
    """`visit` are frames of that row, in order, and `kind` is what weighed most in them."""
    first, last = map(int, frames.days.quarter[visit[[0, -1]]])
    hours = " and ".join(clock_time(int(frames.clock[row]) + 15 * quarter) for quarter in (first, last + 1))
    frame, of_kind, cells = frames.examples.T
    cells = cells[np.isin(frame, visit) & (of_kind == kind)]
    verb, things, field = _WORDS[KINDS[kind]]
    text = f"Between {hours}, {verb} {things} more typical of other people than of them{{which}}"
    span = start + first * QUARTER, start + (last + 1) * QUARTER
    return Remark(row, KINDS[kind], score, text, list(dict.fromkeys(cells.tolist())), field, span=span)
