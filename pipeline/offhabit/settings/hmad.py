"""The hidden Markov anomaly detector."""

import math
from typing import Annotated

from msgspec import Meta

from offhabit.settings.section import Section

FAMILIES = 12  # as in detectors.protocol, which would bring numpy with it
MAX_STATES = 16


class HmadSettings(Section, frozen=True):
    """The hidden Markov anomaly detector."""

    length: Annotated[int, Meta(ge=2, le=64, description="The most quarters of an hour that a visit spans.")] = 9
    refit: Annotated[int, Meta(ge=1, description="Windows between fits.")] = 20
    nu: Annotated[
        float, Meta(gt=0, le=1, description="ν: the share of its examples that a fit may leave inside the margin.")
    ] = 0.8
    restarts: Annotated[int, Meta(ge=1, le=100, description="Starts of each fit; all but one are random.")] = 1
    transitions: Annotated[
        tuple[tuple[int, ...], ...],
        Meta(
            max_length=MAX_STATES,
            description="For each of the stranger's hidden states, from 0, those that may follow it. "
            "The owner's state comes before and after them. If empty, any state may follow any, and there is one "
            "unless `prior` or `features` lists more.",
        ),
    ] = ()
    prior: Annotated[
        tuple[float, ...], Meta(description="δ: for each state, what a frame earns by being in it. Zeros if empty.")
    ] = ()
    features: Annotated[
        tuple[tuple[int, ...], ...],
        Meta(
            description="For each state, the families (0 to 11) that it sees: 4 is recipients; 2, 3 or 5, folders and "
            "resources; 8 or 9, machines; any other, actions. All of them if empty."
        ),
    ] = ()

    @property
    def states(self) -> int:
        return len(self.transitions or self.prior or self.features) or 1

    def __post_init__(self) -> None:
        states = range(self.states)
        if len(states) > MAX_STATES:
            raise ValueError(f"prior and features may list at most {MAX_STATES} states")
        if not all(following and set(following) <= set(states) for following in self.transitions):
            raise ValueError(f"transitions must give each state at least one successor, from 0 to {states[-1]}")
        if len(self.prior) not in (0, len(states)) or not all(map(math.isfinite, self.prior)):
            raise ValueError(f"prior must be empty, or {len(states)} finite numbers")
        if len(self.features) not in (0, len(states)):
            raise ValueError(f"features must be empty, or {len(states)} lists")
        if self.features and not (seen := set().union(*self.features)) <= set(range(FAMILIES)):
            raise ValueError(f"features must be from 0 to {FAMILIES - 1}, not {sorted(seen)}")
