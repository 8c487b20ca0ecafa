"""A case as the console's API gives it and a report holds it. Log content in it is still hostile."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal

import msgspec

from offhabit.outputs import summary
from offhabit.outputs.reason_view import ReasonView, reason_view
from offhabit.schema.alerts import Finding, Provisional
from offhabit.schema.events import SECOND
from offhabit.triage.ledger import Entry, risk_of

Standing = Literal["final", "provisional", "withdrawn"]
Verdicts = Mapping[str, bool | None]  # by alert. None: one was given and taken back


@dataclass
class Vote:
    detector: str
    vote: float
    score: float


@dataclass
class AlertView:
    id: str
    start: datetime
    end: datetime
    when: str
    standing: Standing
    late: bool
    rank: int
    probability: float
    risk: int  # of the case, just after this alert
    verdict: bool | None
    reasons: list[ReasonView]  # none if the alert was not kept whole
    next_step: str
    stakes: float  # what a miss would cost, beside an ordinary one
    at_stake: list[str]
    votes: list[Vote]
    usual_hours: list[float]


@dataclass
class CaseRow:
    """A case in a list, with the alert that the list was asked about: of its day, its search, or the most telling."""

    id: str
    user: str
    name: str
    who: str
    team: str
    watched: bool
    risk: int  # the highest that it reached, with verdicts counted
    level: str
    period: str
    alert_count: int
    provisional: bool
    alert_id: str
    rank: int
    headline: str


@dataclass
class CaseView(CaseRow):
    alerts: list[AlertView] = field(default_factory=list)
    scores: dict[datetime, float] = field(default_factory=dict)
    hours: dict[date, list[float]] = field(default_factory=dict)


def standing_of(alert: Finding) -> Standing:
    if not isinstance(alert, Provisional) or alert.status == "confirmed":
        return "final"
    return "provisional" if alert.status == "raised" else "withdrawn"


def microseconds_of(time: datetime) -> int:
    return round(time.timestamp()) * SECOND


def headline(alert: Finding) -> str:
    return alert.reasons[0].text if alert.reasons else "Raised before whole alerts were kept."


def telling(alert: Finding) -> float:
    """For choosing among a case's alerts. A day on which something happened says more than one that carries it on."""
    happened = bool(alert.reasons) and alert.reasons[0].observed > 2 * alert.reasons[0].expected
    return alert.score + 1e6 * happened - 2e6 * (standing_of(alert) == "withdrawn")


def team_of(alert: Finding) -> str:
    return alert.person.team or alert.person.department or ""


def techniques_of(alert: Finding) -> list[str]:
    return sorted({reason.technique.name for reason in alert.reasons if reason.technique})


def risks(alerts: Sequence[Finding], verdicts: Verdicts) -> list[int]:
    """After each of a case's alerts. They are the alerts' own figures until a verdict or a withdrawal changes them."""
    if not any(alert.id in verdicts or standing_of(alert) == "withdrawn" for alert in alerts):
        return [round(alert.case.risk) for alert in alerts]
    entries = [
        Entry(
            *(alert.id, alert.user, microseconds_of(alert.window_start), alert.case.id, alert.score, alert.probability),
            votes={},
            levels={},
            verdict=False if standing_of(alert) == "withdrawn" else verdicts.get(alert.id),
        )
        for alert in alerts
    ]
    return [round(round(risk_of(entries[: at + 1], entry.start), 1)) for at, entry in enumerate(entries)]


def case_row(alerts: Sequence[Finding], verdicts: Verdicts) -> CaseRow:
    """`alerts` are one case's, oldest first."""
    last, chosen, risk = alerts[-1], max(alerts, key=telling), max(risks(alerts, verdicts))
    return CaseRow(
        id=last.case.id,
        user=last.user,
        name=last.person.name or last.user,
        who=summary.who(msgspec.structs.replace(last.person, name=None)),
        team=team_of(last),
        watched=last.watched,
        risk=risk,
        level=summary.level(risk),
        period=summary.period(alerts[0].window_start, last.window_start),
        alert_count=len(alerts),
        provisional=standing_of(last) == "provisional",
        alert_id=chosen.id,
        rank=chosen.rank,
        headline=headline(chosen),
    )


def case_view(alerts: Sequence[Finding], verdicts: Verdicts) -> CaseView:
    scores = {start: score for alert in alerts for start, score in alert.background.scores.items()}
    return CaseView(
        **vars(case_row(alerts, verdicts)),
        alerts=[
            _alert_view(alert, risk, verdicts.get(alert.id))
            for alert, risk in zip(alerts, risks(alerts, verdicts), strict=True)
        ],
        scores=dict(sorted(scores.items())),
        hours={day: hours for alert in alerts for day, hours in alert.background.hours.items()},
    )


def _alert_view(alert: Finding, risk: int, verdict: bool | None) -> AlertView:
    return AlertView(
        id=alert.id,
        start=alert.window_start,
        end=alert.window_end,
        when=summary.when(alert),
        standing=standing_of(alert),
        late=alert.late,
        rank=alert.rank,
        probability=alert.probability,
        risk=risk,
        verdict=verdict,
        reasons=[reason_view(reason, alert) for reason in alert.reasons],
        next_step=alert.next_step,
        stakes=alert.stakes.factor,
        at_stake=alert.stakes.because,
        votes=[Vote(name, vote, alert.detectors.get(name, 0.0)) for name, vote in alert.votes.items()],
        usual_hours=alert.background.usual_hours,
    )
