"""What a signal's file declares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

from offhabit.arrays import Floats
from offhabit.profiles.activity import Activity
from offhabit.profiles.tables import Shared
from offhabit.schema.alerts import Technique
from offhabit.signals.feature import Feature
from offhabit.signals.tally import Tally

Event = dict[str, Any]  # a row of EVENT_SCHEMA

# A finding of this many nats raises an alert by itself.
CONVINCING = 16.0


class Family(IntEnum):
    """Features of one family tend to rise together, for one cause. Plug-ins rely on these twelve."""

    AUTH = 0
    ADMIN = 1
    FILE = 2
    MEDIA = 3
    EMAIL = 4
    WEB = 5
    OTHER = 6
    TIME = 7
    MACHINE = 8
    ORIGIN = 9
    ACCOUNT = 10
    MIX = 11


class Amount(NamedTuple):
    """How a value is held against the account's own past: see `features/surprise.py`."""

    unit: float = 2.0  # differences smaller than this do not matter
    least_step: float = 0.05  # the least rise that makes a value e times rarer, as a share of the usual most
    gravity: float = 0.0  # nats that a value has in itself, unless the account has reached it before
    full_at: float = 0.0  # a smaller value has only its share of the nats
    spiky: bool = False  # ordinary work makes one-off spikes in it: see `features/spikes.py`
    novelty: bool = False  # it counts what is new, which to a newcomer is everything


class Particulars(NamedTuple):
    """What the events behind a reason add to its number."""

    names: Sequence[str] = ()
    complete: bool = True  # the names are all there were
    category: str = ""  # of the events, if they have only one
    hours: Floats | None = None  # the user's events in each hour, and below, their usual ones
    usual_hours: Floats | None = None

    @property
    def which(self) -> str:
        return f" ({'' if self.complete else 'such as '}{', '.join(self.names)})" if self.names else ""


class Phrase(NamedTuple):
    sentence: str  # what was done, without a full stop
    label: str  # the same as a heading, without the amount


@dataclass(frozen=True, kw_only=True)
class Measure:
    """One kind of feature. With `amount` the pipeline judges its values; without, the signal gives the nats."""

    name: str
    phrase: Callable[[Feature, float, Particulars], Phrase]
    next_step: str | Callable[[Feature], str]
    technique: Technique | Callable[[Feature], Technique | None] | None = None
    family: Family | None = None  # by default that of the feature's category
    amount: Amount | None = None
    name_in: Callable[[Feature, Event], str | None] = lambda feature, event: None  # for `Particulars.names`
    counts_names: bool = False  # its value is the number of those names, rather than of events
    has_usual: bool = True  # a usual amount is worth stating
    unit: str = ""  # "bytes", or empty for a plain number
    narrows: tuple[str, ...] = ()  # measures that tell of the same events less precisely
    about_identity: bool = False  # it asks who acted, which comes before what they did
    grave: bool = False  # verdicts on colleagues never quiet it
    also_named: Callable[[Feature], Sequence[str]] = lambda feature: ()  # released names, which rules still match


class Signal:
    """`measure` tallies one window. `shared` lists the shard-wide state that it keeps."""

    def __init__(
        self, measure: Callable[[Activity, Tally], None], *measures: Measure, shared: Sequence[Shared[Any]] = ()
    ) -> None:
        self.measure, self.measures, self.shared = measure, measures, shared


def stated(label: str) -> Callable[[Feature, float, Particulars], Phrase]:
    """The phrase of a measure whose findings bring their own sentences."""
    return lambda feature, value, particulars: Phrase(label[0].upper() + label[1:], label)


VALID_ACCOUNTS = Technique("T1078", "Valid Accounts")
ASK_WHOSE = "Ask them, by another channel, whether this was theirs. If not, end its sessions and reset its credentials."
