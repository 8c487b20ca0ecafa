"""Microsoft Entra ID sign-ins (from Graph, diagnostic settings, Log Analytics or the portal), and its audit log."""

import polars as pl

from offhabit.formats.format import Format, TableReader
from offhabit.formats.mapping import mapped, table_reader
from offhabit.reading.paths import Record
from offhabit.reading.tables import Header
from offhabit.schema.fields import EventField
from offhabit.settings.input import Mapping

_Fields = dict[EventField, tuple[str, ...]]
_KEEP_ME_SIGNED_IN = "50140"  # a question asked after the password was accepted
_SIGN_IN: _Fields = {
    "time": ("createdDateTime",),
    "user": ("userPrincipalName",),
    "action": ("isInteractive",),
    "outcome": ("status.errorCode",),
    "host": ("deviceDetail.displayName",),
    "resource": ("appDisplayName",),
    "src_ip": ("ipAddress",),
    "country": ("location.countryOrRegion",),
    "latitude": ("location.geoCoordinates.latitude",),
    "longitude": ("location.geoCoordinates.longitude",),
    "id": ("id",),
}


def _mapping(fields: _Fields) -> Mapping:
    return Mapping(
        fields={**fields},
        values={
            "action": {"false": "background sign-in", "*": "sign-in"},
            "outcome": dict.fromkeys(("0", _KEEP_ME_SIGNED_IN, "success"), "success") | {"*": "failure"},
        },
        defaults={"action": "sign-in", "category": "auth"},
        skip={fields["user"][0]: ""},  # service principals and managed identities
        utc=True,
    )


_INSIDE: _Fields = {field: (f"properties.{paths[0]}",) for field, paths in _SIGN_IN.items()}
_DIAGNOSTIC: _Fields = {
    **_INSIDE,
    "outcome": (*_INSIDE["outcome"], "resultType"),
    "src_ip": (*_INSIDE["src_ip"], "callerIpAddress"),
}
_OUTER = ("operationName",)
_PORTAL = table_reader(
    _mapping(
        {
            "time": ("Date (UTC)", "Date"),
            "user": ("Username",),
            "outcome": ("Sign-in error code", "Status"),
            "resource": ("Application",),
            "src_ip": ("IP address",),
            "country": ("Location",),
            "id": ("Request ID",),
        }
    )
)


_ANALYTICS = _mapping(
    {
        "time": ("TimeGenerated", "TimeGenerated [UTC]", "CreatedDateTime"),
        "user": ("UserPrincipalName",),
        "action": ("IsInteractive",),
        "outcome": ("ResultType", "Status.ErrorCode"),
        "host": ("DeviceDetail.displayName", "DeviceDetail.DisplayName"),
        "resource": ("AppDisplayName",),
        "src_ip": ("IPAddress", "IpAddress"),
        "country": ("Location.CountryOrRegion", "Location"),
        "latitude": ("LocationDetails.geoCoordinates.latitude", "Location.GeoCoordinates.Latitude"),
        "longitude": ("LocationDetails.geoCoordinates.longitude", "Location.GeoCoordinates.Longitude"),
        "id": ("Id",),
    }
)
_ANALYTICS_TABLE = table_reader(_ANALYTICS)


def _audit(prefix: str) -> Mapping:
    return Mapping(
        fields={
            "time": f"{prefix}activityDateTime",
            "user": f"{prefix}initiatedBy.user.userPrincipalName",
            "action": f"{prefix}activityDisplayName",
            "outcome": f"{prefix}result",
            "resource": (f"{prefix}targetResources.0.userPrincipalName", f"{prefix}targetResources.0.displayName"),
            "src_ip": f"{prefix}initiatedBy.user.ipAddress",
            "id": f"{prefix}id",
        },
        values={"outcome": dict.fromkeys(("failure", "timeout", "1", "2"), "failure") | {"*": "success"}},
        defaults={"category": "admin"},
        skip={f"{prefix}initiatedBy.user.userPrincipalName": ""},
        utc=True,
    )


def _is_diagnostic(record: Record) -> bool:
    return record["operationName"] == "Sign-in activity" or str(record.get("category")).endswith("SignInLogs")


def _has_own_time(record: Record) -> bool:
    """Azure sometimes writes the outer time as 3/4/2026."""
    return _is_diagnostic(record) and "/" not in str(record.get("time"))


def _is_audit(record: Record) -> bool:
    return record.get("category") in ("AuditLogs", "Audit")


def _is_graph(record: Record) -> bool:
    return "appId" in record or ("userPrincipalName" in record and "status" in record)


def _is_analytics(record: Record) -> bool:
    return "ResultType" in record or "IsInteractive" in record


def _is_table(header: Header) -> bool:
    if "resulttype" in header.keys:
        return bool(_ANALYTICS_TABLE.fits(header))
    return bool(_PORTAL.fits(header)) and (
        "signinerrorcode" in header.keys or {"dateutc", "requestid", "application"} <= set(header.keys)
    )


def _read_table(frame: pl.DataFrame, header: Header) -> pl.DataFrame:
    if "resulttype" in header.keys:
        return _ANALYTICS_TABLE.read(frame, header)
    # The location is "city, state, country".
    return _PORTAL.read(frame, header).with_columns(pl.col("^country$").str.extract("([^,]*)$"))


FORMAT = Format(
    "entra",
    (
        mapped(_mapping({**_DIAGNOSTIC, "time": ("time", *_INSIDE["time"])}), _OUTER, _has_own_time, "category"),
        mapped(_mapping(_DIAGNOSTIC), _OUTER, _is_diagnostic, "category"),
        mapped(_audit("properties."), _OUTER, _is_audit, "category"),
        mapped(_mapping(_SIGN_IN), ("createdDateTime",), _is_graph, "appId"),
        mapped(_audit(""), ("activityDateTime",), lambda record: "initiatedBy" in record),
        mapped(_ANALYTICS, ("UserPrincipalName",), _is_analytics),
    ),
    TableReader(_is_table, _read_table),
)
