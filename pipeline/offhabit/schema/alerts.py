"""What leaves the pipeline for people and their tools, and what they answer."""

from datetime import date, datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta

from offhabit.errors import OffhabitError
from offhabit.schema.fields import FIELDS

SCHEMA_VERSION = 1

T = TypeVar("T")
Schema = Literal["offhabit", "ocsf", "ecs"]
Fraction = Annotated[float, Meta(ge=0, le=1)]
Hours = Annotated[list[float], Meta(min_length=24, max_length=24)]


class Technique(msgspec.Struct, frozen=True):
    """The MITRE ATT&CK technique that this activity would be, if it is an attack."""

    id: str
    name: str

    @property
    def page(self) -> str:
        return f"https://attack.mitre.org/techniques/{self.id.replace('.', '/')}/"


class Peers(msgspec.Struct, frozen=True):
    """The range that holds the usual amounts of four in five of the user's peers."""

    kind: Annotated[str, Meta(description="team, department, role or organisation.")]
    low: float
    high: float


class Reason(msgspec.Struct, frozen=True, omit_defaults=True):
    """One thing that drove the score."""

    feature: Annotated[str, Meta(description="What was measured; `overall` when no one feature can be named.")]
    observed: float
    expected: Annotated[float, Meta(description="What this user usually does.")]
    text: str
    technique: Technique | None = None
    peers: Peers | None = None
    unit: Annotated[str, Meta(description="Of the amounts: `bytes`, or empty for a plain number.")] = ""
    events: Annotated[int, Meta(description="How many are behind it in all; the evidence has a few.")] = 0
    start: Annotated[datetime | None, Meta(description="With `end`, the stretch that a detector found.")] = None
    end: datetime | None = None


class Step(msgspec.Struct, frozen=True):
    """When one of the reasons began."""

    time: datetime
    feature: str


class Stakes(msgspec.Struct, frozen=True):
    """What missing this alert would cost, beside an ordinary one. Its logarithm is in the score."""

    factor: float = 1.0
    because: list[str] = []


class _Evidence(msgspec.Struct, frozen=True, omit_defaults=True, kw_only=True):
    feature: Annotated[str, Meta(description="Of the reason that it is behind.")]
    time: datetime
    action: str
    outcome: Literal["success", "failure"] = "success"
    count: Annotated[int, Meta(description="With like events close in time, which the sizes also cover.")] = 1
    file: str | None = None
    line: int | None = None
    topic: str | None = None
    partition: int | None = None
    offset: int | None = None
    record: Annotated[int | None, Meta(description="Which of several on that line or at that offset, from 1.")] = None


EVIDENCE_FIELDS = tuple(each for each in FIELDS if each.in_evidence and each.name not in _Evidence.__struct_fields__)

if TYPE_CHECKING:

    class Evidence(_Evidence, frozen=True):
        def __init__(self, **fields: Any) -> None: ...
        def __getattr__(self, name: str) -> Any: ...

else:
    Evidence = msgspec.defstruct(
        "Evidence",
        [(it.name, Annotated[it.json_type | None, Meta(description=it.description)], None) for it in EVIDENCE_FIELDS],
        bases=(_Evidence,),
        kw_only=True,
        module=__name__,
        namespace={
            "__doc__": "An event behind a reason, at a `file` and `line`, or a `topic`, `partition` and `offset`."
        },
    )


class Identity(msgspec.Struct, frozen=True, omit_defaults=True):
    """What the directory said of the user at the time."""

    name: str | None = None
    role: str | None = None
    department: str | None = None
    team: str | None = None
    manager: str | None = None


class Case(msgspec.Struct, frozen=True):
    """Alerts on one user over nearby days."""

    id: str
    opened: datetime
    alerts: Annotated[int, Meta(ge=1, description="So far, with this one.")]
    risk: Annotated[float, Meta(ge=0, le=100, description="Rises with each alert, and halves in a week without one.")]


class Trust(msgspec.Struct, frozen=True):
    """The ensemble's estimate of one detector."""

    sensitivity: float
    specificity: float
    weight: float


class Background(msgspec.Struct, frozen=True):
    """Enough of the user's recent past to draw the alert without any other source."""

    scores: Annotated[dict[datetime, float], Meta(description="Of the user's recent windows, by their start.")] = {}
    hours: Annotated[dict[date, Hours], Meta(description="Events in each local hour of the user's recent days.")] = {}
    usual_hours: list[float] = []
    trust: dict[str, Trust] = {}


class Finding(msgspec.Struct, frozen=True, kw_only=True):
    """The fields that final and provisional alerts share."""

    id: Annotated[str, Meta(description="The same for one user and window, however often it is sent.")]
    user: str
    window_start: datetime
    window_end: datetime
    score: Annotated[float, Meta(description="The ranking score; higher is stranger, or has more at stake.")]
    probability: Annotated[Fraction, Meta(description="The ensemble's posterior that the window is strange.")]
    rank: Annotated[int, Meta(ge=1, description="Among the alerts of its day.")]
    detectors: Annotated[dict[str, float], Meta(description="The score of each detector that is past its warm-up.")]
    reasons: Annotated[list[Reason], Meta(min_length=1, description="Strongest first.")]
    schema_version: int = SCHEMA_VERSION
    next_step: Annotated[str, Meta(description="What to check first.")] = ""
    case: Case
    votes: Annotated[dict[str, Fraction], Meta(description="How strongly each detector voted for the alert.")] = {}
    person: Identity = Identity()
    watched: Annotated[bool, Meta(description="The user is on the watch list.")] = False
    stakes: Stakes = msgspec.field(default_factory=Stakes)
    story: Annotated[list[Step], Meta(description="The reasons that have evidence, in time order.")] = []
    late: Annotated[bool, Meta(description="About events that came after the window had closed.")] = False
    evidence: list[Evidence] = []
    background: Background = msgspec.field(default_factory=Background)


class Alert(Finding, frozen=True, kw_only=True):
    """One person acted against their habits in one window. A reason to look, not proof."""


class Provisional(Finding, frozen=True, kw_only=True):
    """An alert on a window that is still open, and later the word on whether the final one followed."""

    status: Literal["raised", "confirmed", "withdrawn"]
    as_of: Annotated[datetime, Meta(description="When the open window was scored, or the window's end.")]


class Feedback(msgspec.Struct, frozen=True):
    """An analyst's verdict on an alert."""

    alert_id: Annotated[str, Meta(min_length=1, max_length=100)]
    verdict: Annotated[bool | None, Meta(description="True: worth the alert. False: benign. Null: take it back.")]


class RunSummary(msgspec.Struct, frozen=True, kw_only=True):
    """What a scan read and decided, for its report."""

    events: int = 0
    rejected: dict[str, int] = {}  # by reason
    first_rejects: dict[str, str] = {}  # where the first of each kind is, and why
    sources: dict[str, int] = {}  # events from each
    users: int = 0
    windows: int = 0
    anyone_scored: bool = True
    held_back: int = 0
    suppressed: int = 0
    reliabilities: dict[str, Trust] = {}


def to_json(message: Finding | Feedback) -> bytes:
    return msgspec.json.encode(message)


def read_alert(data: bytes) -> Alert:
    return _read(data, Alert, "an alert")


def read_feedback(data: bytes) -> Feedback:
    return _read(data, Feedback, 'a verdict such as {"alert_id": "...", "verdict": false}')


def _read(data: bytes, kind: type[T], what: str) -> T:
    try:
        return msgspec.json.decode(data, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise OffhabitError(f"not {what}: {error}") from None
