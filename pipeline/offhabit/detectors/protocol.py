"""What a detector in the pipeline is given, and what it gives back."""

from typing import Protocol

import msgspec

from offhabit.arrays import ArrayState, Flags, Floats, Ints
from offhabit.detectors.event_views import Events, Frames
from offhabit.detectors.values_view import ValuesView

MAX_FEATURES = 128
FAMILIES = 12
MAX_GROUPS = 64


class Window(msgspec.Struct, frozen=True):
    """One shard's active users in one window: a row for each user, in sorted order, and a column for each feature.

    A column keeps its meaning for ever. New ones appear on the right; a plug-in is given the first `MAX_FEATURES`.
    """

    start: int
    """Microseconds since 1970, UTC."""
    end: int
    users: list[str]
    slots: Ints
    """A small number for each user that stays the same from window to window: an index for per-user state."""
    fresh: Flags
    """The slot has just been given to this user: whatever is stored under it was someone else's."""
    ready: Flags
    """The user is past warm-up. The others' scores are discarded."""
    features: list[str]
    families: Ints
    """For each column, one of `FAMILIES` groups of related features, for models that want few dimensions."""
    observed: Floats
    """What the user did: counts and amounts, never negative."""
    expected: Floats
    """What the user usually does."""
    surprise: Floats
    """-log P(at least the observed) in nats, given the user's own history and what their peers did that day."""
    groups: Ints
    """Codes below `MAX_GROUPS` for role, department and team; zero where unknown."""
    rest_day: bool
    """Few people usually work on this day of the week."""
    values: ValuesView | None = None
    """The view of `lstm`, if that is enabled. Its form may change between releases."""
    events: Events | None = None
    """A sample of each user's single events, if `smartsifter` is enabled. Its form may change too."""
    frames: Frames | None = None
    """Each user's events in order, if `hmad` or `occrf` is enabled. So may its form."""


class Scored(msgspec.Struct, frozen=True):
    scores: Floats
    """One for each user; higher is stranger; NaN while the detector is not ready."""
    shares: Floats
    """For each user and feature, how much it drove the score. Not negative, on any scale."""


class Remark(msgspec.Struct, frozen=True):
    """A reason in a built-in detector's own terms, from its `explain(window, rows)`."""

    row: int
    name: str  # with the detector's name before it, the reason's `feature`
    share: float  # on the scale of `Scored.shares`
    text: str  # without a full stop. `{which}` stands for " (such as a, b)": the cells' values in `field`
    cells: list[int] = []  # the evidence, best first. Those that the view did not `show` are left out
    field: str = ""
    observed: float = 0.0
    expected: float = 0.0
    span: tuple[int, int] | None = None  # when it was, in microseconds since 1970


class Detector(Protocol):
    """Scores a window, then learns it. The same windows must always give the same scores.

    It may also have `forget(slots)`, which is called when those slots' users expire or are erased.
    """

    def score(self, window: Window) -> Scored:
        """Must change nothing: an open window is scored many times before it is learned."""

    def learn(self, window: Window) -> None: ...

    def get_state(self) -> ArrayState: ...

    def set_state(self, state: ArrayState) -> None: ...
