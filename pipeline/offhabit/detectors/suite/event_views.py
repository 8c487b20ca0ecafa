"""Invented views of single events: each person keeps their own hours and pace, and works through the morning."""

import numpy as np

from offhabit.detectors.event_views import AMOUNT, EVIDENCE, KINDS, MEASURES, Days, Events, Frames

EVENTS, FRAMES, FIRST_QUARTER = 12, 16, 32
VISIT = slice(6, 10)


def events(day: int, users: int, strange: int | None) -> Events:
    """The user in row `strange` works at night, and as fast as a script."""
    random, person = np.random.default_rng([2, day]), np.arange(users)[:, None]
    gaps = 60.0 * (1 + person % 4) ** 2 * random.lognormal(0, 0.5, (users, EVENTS))
    begins = 7.0 + person % 5 + random.normal(0, 0.3, (users, 1))
    if strange is not None:
        gaps[strange], begins[strange] = 2, 3
    hour = (begins + gaps.cumsum(axis=1) / 3600).ravel()
    return Events(
        bounds=np.arange(users + 1) * EVENTS,
        cell=np.arange(users * EVENTS),
        second=np.rint(hour * 3600).astype(int),
        hour=hour,
        gaps=np.column_stack((gaps.ravel(), np.roll(gaps, 1, axis=1).ravel())),
        sizes=np.tile([1.0, 0.0], (users * EVENTS, 1)),
        context=np.repeat(person % 3, EVENTS),
    )


def frames(day: int, users: int, strange: int | None) -> Frames:
    """The user in row `strange` writes to someone else's recipients in the frames of `VISIT`."""
    random, visits = np.random.default_rng([3, day]), users // 2

    def days(count: int, visited: list[int]) -> Days:
        sums = np.zeros((count, FRAMES, len(KINDS), MEASURES))
        sums[..., :2, AMOUNT], sums[..., :2, EVIDENCE] = 1, random.normal(-0.5, 0.5, (count, FRAMES, 2))
        sums[..., 0, EVIDENCE] /= 4
        sums[visited, VISIT, KINDS.index("recipient"), EVIDENCE] += 3
        quarter = np.tile(FIRST_QUARTER + np.arange(FRAMES), count)
        return Days(np.arange(count + 1) * FRAMES, quarter, sums.reshape(-1, len(KINDS), MEASURES))

    return Frames(
        days=days(users, [] if strange is None else [strange]),
        visited=days(visits, list(range(visits))),
        pairs=np.arange(2 * visits).reshape(-1, 2),
        clock=np.zeros(users, int),
        examples=np.zeros((0, 3), int),
    )
