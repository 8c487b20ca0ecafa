"""MITRE ATT&CK techniques, only where a feature clearly is one."""

from offhabit.features.catalogue import Feature
from offhabit.schema.alerts import Technique
from offhabit.signals.verbs import COPY_TO_MEDIA, SIGN_IN, activity_of

_VALID_ACCOUNTS = Technique("T1078", "Valid Accounts")
_BRUTE_FORCE = Technique("T1110", "Brute Force")
_OVER_USB = Technique("T1052.001", "Exfiltration over USB")
_OVER_MAIL = Technique("T1048", "Exfiltration Over Alternative Protocol")
_OVER_WEB = Technique("T1567", "Exfiltration Over Web Service")

_BY_MEASURE = {
    "travel": _VALID_ACCOUNTS,
    "departed": _VALID_ACCOUNTS,
    "foreign": _VALID_ACCOUNTS,
    "guessing": _BRUTE_FORCE,
    "outside_attachments": _OVER_MAIL,
}
_BY_ACTIVITY = {
    COPY_TO_MEDIA: _OVER_USB,
    activity_of("privilege", "sudo"): Technique("T1548.003", "Sudo and Sudo Caching"),
    activity_of("admin", "useradd"): Technique("T1136", "Create Account"),
    activity_of("file", "delete"): Technique("T1485", "Data Destruction"),
}


def technique_of(feature: Feature) -> Technique | None:
    if feature.measure in _BY_MEASURE:
        return _BY_MEASURE[feature.measure]
    if feature.measure in ("new", "rare") and feature.entity == "country":
        return _VALID_ACCOUNTS
    if feature.measure == "bytes" and feature.category == "media":
        return _OVER_USB
    if feature.measure not in ("count", "off_hours", "rest_day"):
        return None
    activity = activity_of(feature.category, feature.action)
    if feature.failed:
        return _BRUTE_FORCE if activity == SIGN_IN else None
    if feature.category in ("web", "cloud") and activity == activity_of("", "upload"):
        return _OVER_WEB
    return _BY_ACTIVITY.get(activity)


def page_of(technique: Technique) -> str:
    return f"https://attack.mitre.org/techniques/{technique.id.replace('.', '/')}/"
