"""When a worker's process collects its garbage, and gives memory back."""

import asyncio
import ctypes
import gc
from itertools import count

_TIDY_SECONDS = 10
# A full collection takes a quarter of a second, among the objects of the compiled code.
_TURNS_TO_FULL = 30


async def keep_tidy() -> None:
    """Python would collect by the count of new objects. Those are records, which die together and form no cycles."""
    gc.freeze()
    gc.disable()
    # glibc keeps what a thread has freed for that thread, so a process would stay at the sum of its stages' peaks.
    trim = getattr(ctypes.CDLL(None), "malloc_trim", lambda _: 0)
    for turn in count(1):
        await asyncio.sleep(_TIDY_SECONDS)
        gc.collect(1 if turn % _TURNS_TO_FULL else 2)
        await asyncio.to_thread(trim, 0)
