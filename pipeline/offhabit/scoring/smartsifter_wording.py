"""What SmartSifter says of the events that do not fit a person."""

import numpy as np

from offhabit.arrays import Ints
from offhabit.detectors.event_views import Events, clock_time
from offhabit.detectors.protocol import Remark
from offhabit.schema.events import DAY, SECOND
from offhabit.text import size


def remark(start: int, events: Events, row: int, part: str, odd: Ints, nats: float) -> Remark:
    """`odd` are events of that row, the least fitting first."""
    first, last = int(odd.min()), int(odd.max())
    span = start + int(events.second[first]) * SECOND, start + (int(events.second[last]) + 1) * SECOND
    if part == "hours":
        early, late = (clock_time(round(float(events.hour[event]) * 3600) // 60) for event in (first, last))
        text = f"Was active {f'at {early}' if early == late else f'between {early} and {late}'}, unusual hours for them"
    elif part == "pace":
        text = _pace(events.gaps[odd, 0].tolist())
    elif part == "sizes":
        text = _sizes(*events.sizes[odd[0]].tolist())
    else:
        text = "Worked from a machine, network or program that they seldom use"
    return Remark(row, part, nats, text, events.cell[odd].tolist(), span=span)


def _pace(gaps: list[float]) -> str:
    gaps = [gap for gap in gaps if gap < DAY / SECOND]
    if not gaps:
        return "Did one thing on its own, where they usually do several in a row"
    # Of the less fitting half, since the rest are close to the person's own pace.
    gap = float(np.median(gaps[: (len(gaps) + 1) // 2]))
    if gap < 1:
        return "Worked at a pace unlike their own, with events less than a second apart"
    amount, unit = (gap, "s") if gap < 120 else (gap / 60, "min") if gap < 7200 else (gap / 3600, "h")
    return f"Worked at a pace unlike their own, with events about {amount:.0f} {unit} apart"


def _sizes(items: float, total: float) -> str:
    example = f"{items:,.0f} repeats or recipients at once" if items > 1 else "a single item"
    return f"Did things in sizes unusual for them, such as {example}{f', of {size(total)}' if total else ''}"
