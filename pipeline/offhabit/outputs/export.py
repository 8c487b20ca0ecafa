"""Alerts in the schemas that other tools read."""

from collections.abc import Callable
from datetime import datetime
from functools import cache
from importlib.metadata import version
from typing import Any

import msgspec

from offhabit.outputs import summary
from offhabit.schema.alerts import Finding, Provisional, Schema, Technique

Document = dict[str, Any]

OCSF_VERSION = "1.5.0"
ECS_VERSION = "8.11.0"
_TITLE = "User acted against their own habits"
_OCSF_SEVERITY = {"low": 2, "medium": 3, "high": 4}
# The numbers that Elastic's own detection rules give these levels.
_ECS_SEVERITY = {"low": 21, "medium": 47, "high": 73}
# A provisional alert and what becomes of it are one finding: its activity and status, by OCSF's numbers and names.
_OCSF_STEPS = {
    "raised": ((1, "Create"), (1, "New")),
    "confirmed": ((2, "Update"), (1, "New")),
    "withdrawn": ((3, "Close"), (4, "Resolved")),
}


def encode(alert: Finding, schema: Schema = "offhabit") -> bytes:
    """One line of JSON."""
    return msgspec.json.encode(document(alert, schema))


def document(alert: Finding, schema: Schema) -> Document:
    return _SCHEMAS[schema](alert)


def message_id(alert: Finding) -> str:
    """Unlike the alert's id, it differs between the messages about one alert."""
    return f"{alert.id}-{alert.status}" if isinstance(alert, Provisional) else alert.id


def _step(alert: Finding) -> tuple[str, datetime]:
    return (alert.status, alert.as_of) if isinstance(alert, Provisional) else ("raised", alert.window_end)


def _own(alert: Finding) -> Document:
    plain: Document = msgspec.to_builtins(alert)
    return plain


def _ocsf(alert: Finding) -> Document:
    """A Detection Finding."""
    level, person = summary.level(alert.case.risk), alert.person
    step, time = _step(alert)
    (activity_id, activity), (status_id, status) = _OCSF_STEPS[step]
    user = {
        "name": alert.user,
        "full_name": person.name,
        "groups": [{"name": group} for group in (person.department, person.team) if group],
        "ldap_person": _filled({"job_title": person.role, "manager": person.manager and {"name": person.manager}}),
    }
    finding = {
        "uid": alert.id,
        "title": _TITLE,
        "desc": " ".join(reason.text for reason in alert.reasons),
        "analytic": {"name": "offhabit", "type_id": 2, "type": "Behavioral"},
        "attacks": [
            {"sub_technique" if "." in each.id else "technique": {"uid": each.id, "name": each.name}}
            for each in _techniques(alert)
        ],
    }
    return {
        "category_uid": 2,
        "category_name": "Findings",
        "class_uid": 2004,
        "class_name": "Detection Finding",
        "activity_id": activity_id,
        "activity_name": activity,
        "type_uid": 200400 + activity_id,
        "status_id": status_id,
        "status": status,
        "is_alert": step == "raised",
        "time": _milliseconds(time),
        "start_time": _milliseconds(alert.window_start),
        "end_time": _milliseconds(alert.window_end),
        "severity_id": _OCSF_SEVERITY[level],
        "severity": level.capitalize(),
        "risk_score": round(alert.case.risk),
        "confidence_score": round(100 * alert.probability),
        "message": _message(alert),
        "metadata": {
            "version": OCSF_VERSION,
            "uid": message_id(alert),
            "correlation_uid": alert.case.id,
            "product": {"name": "offhabit", "vendor_name": "offhabit", "version": _release()},
        },
        "finding_info": _filled(finding),
        "observables": [{"name": "evidences[0].user.name", "type_id": 4, "type": "User Name", "value": alert.user}],
        "evidences": [{"user": _filled(user)}, *({"data": msgspec.to_builtins(event)} for event in alert.evidence)],
        "unmapped": _particulars(alert),
    }


def _ecs(alert: Finding) -> Document:
    techniques = _techniques(alert)
    step, time = _step(alert)
    related = {
        "user": [alert.user],
        "hosts": sorted({event.host for event in alert.evidence if event.host}),
    }
    return _filled(
        {
            "@timestamp": time,
            "ecs": {"version": ECS_VERSION},
            "message": _message(alert),
            "event": {
                # Elastic raises an alert of its own for every document of the kind `alert`.
                "kind": "alert" if step == "raised" else "event",
                "action": step,
                "category": ["intrusion_detection"],
                "type": ["info"],
                "dataset": "offhabit.alerts",
                "module": "offhabit",
                "id": alert.id,
                "start": alert.window_start,
                "end": alert.window_end,
                "reason": alert.reasons[0].text,
                "severity": _ECS_SEVERITY[summary.level(alert.case.risk)],
                "risk_score": alert.score,
                "risk_score_norm": alert.case.risk,
            },
            "rule": {"name": _TITLE},
            "user": _filled(
                {"name": alert.user, "full_name": alert.person.name, "roles": alert.person.role and [alert.person.role]}
            ),
            "related": _filled(related),
            "threat": techniques and {"framework": "MITRE ATT&CK", "technique": _ecs_techniques(techniques)},
            "offhabit": _particulars(alert) | msgspec.to_builtins({"person": alert.person, "evidence": alert.evidence}),
        }
    )


def _ecs_techniques(techniques: list[Technique]) -> Document:
    narrow = [each for each in techniques if "." in each.id]
    below = {"id": [each.id for each in narrow], "name": [each.name for each in narrow]}
    return _filled(
        {
            "id": list(dict.fromkeys(each.id.partition(".")[0] for each in techniques)),
            "reference": [each.page for each in techniques],
            "subtechnique": _filled(below),
        }
    )


def _particulars(alert: Finding) -> Document:
    """What neither schema has a place for. The background stays out: its keys are dates, which would swamp an index."""
    scores = ("score", "probability", "stakes", "rank", "detectors", "votes")
    fields = (*scores, "reasons", "story", "next_step", "case", "watched", "late")
    status = ("status",) if isinstance(alert, Provisional) else ()
    return {field: msgspec.to_builtins(getattr(alert, field)) for field in (*fields, *status)}


def _message(alert: Finding) -> str:
    standing = f" ({summary.standing(alert)})" if isinstance(alert, Provisional) else ""
    return f"{alert.user}{standing}: {alert.reasons[0].text}"


def _techniques(alert: Finding) -> list[Technique]:
    return list(dict.fromkeys(reason.technique for reason in alert.reasons if reason.technique))


def _filled(fields: Document) -> Document:
    return {name: value for name, value in fields.items() if value}


def _milliseconds(time: datetime) -> int:
    return round(time.timestamp() * 1000)


@cache
def _release() -> str:
    return version("offhabit")


_SCHEMAS: dict[Schema, Callable[[Finding], Document]] = {"offhabit": _own, "ocsf": _ocsf, "ecs": _ecs}
