"""What the combiner tells a console beside the alerts. It is private, and holds real names."""

from typing import Literal

import msgspec

from offhabit.schema.alerts import Alert, Identity, Provisional


class Ground(msgspec.Struct, frozen=True, array_like=True):
    """One of an alert's reasons, as a suppression rule sees it."""

    names: list[str]  # of its feature
    activities: list[str]  # whose events raised it
    share: float
    flagrant: bool
    benign: bool  # by an earlier verdict


class NearMiss(msgspec.Struct, frozen=True):
    user: str
    person: Identity
    score: float
    probability: float
    why: Literal["budget", "suppressed", "repeat", "threshold"]
    headline: str


class Shortlist(msgspec.Struct, frozen=True, tag=True):
    """One closed window."""

    start: int
    active: int
    scored: int
    near_misses: list[NearMiss]
    grounds: dict[str, list[Ground]]  # by alert
    key: str = ""  # the fingerprint of the pseudonyms' key


class Unmasked(msgspec.Struct, frozen=True, tag=True):
    """An alert that went out with pseudonyms, as it was before."""

    key: str
    alert: Alert | None = None
    provisional: Provisional | None = None
