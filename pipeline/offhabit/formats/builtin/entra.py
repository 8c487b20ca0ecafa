"""Microsoft Entra ID sign-ins (from Graph, diagnostic settings, Log Analytics or the portal), and its audit log."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import msgspec
import polars as pl

from offhabit.formats.agents import named_browser, named_system
from offhabit.formats.builtin.context import GUID, app_account, by_name, decoded, objects, text
from offhabit.formats.builtin.entra_changes import add_changes
from offhabit.formats.builtin.failures import ENTRA, KEEP_ME_SIGNED_IN
from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, Layout, TableReader, shaped
from offhabit.formats.mapping import table_reader
from offhabit.formats.shapes import Shape
from offhabit.reading import flattened
from offhabit.reading.columns import trimmed
from offhabit.reading.paths import Record
from offhabit.reading.tables import Header
from offhabit.reading.times import in_utc
from offhabit.settings.input import Mapping

Part = TypeVar("Part")
_SUCCESSES = ("0", KEEP_ME_SIGNED_IN, "success")
_MODERN_CLIENTS = (None, "", "Browser", "Mobile Apps and Desktop clients")
_AUDIT_RESULTS = dict.fromkeys(("success", "0", ""), "success")
_AUDIT_RESULTS |= dict.fromkeys(("failure", "timeout", "clienterror", "1", "2"), "failure")


class _Status(Shape, rename="camel"):
    error_code: Any = None


class _Device(Shape, rename="camel"):
    device_id: Any = None
    display_name: Any = None
    operating_system: Any = None
    browser: Any = None
    is_managed: Any = None


class _Point(Shape):
    latitude: Any = None
    longitude: Any = None


class _Place(Shape, rename="camel"):
    country_or_region: Any = None
    geo_coordinates: _Point | None = None


class Fields(Shape, rename="camel", kw_only=True):
    """Of a sign-in or of an audit record: diagnostic settings put either into `properties`."""

    id: Any = None
    created_date_time: Any = None
    user_principal_name: Any = None
    sign_in_identifier: Any = None
    alternate_sign_in_name: Any = None
    service_principal_name: Any = None
    is_interactive: Any = None
    status: _Status | None = None
    app_display_name: Any = None
    client_app_used: Any = None
    authentication_protocol: Any = None
    ip_address: Any = None
    autonomous_system_number: Any = None
    user_agent: Any = None
    session_id: Any = None
    device_detail: _Device | None = None
    location: _Place | str | None = None
    activity_date_time: Any = None
    activity_display_name: Any = None
    initiated_by: Any = None
    result: Any = None
    target_resources: Any = None
    additional_details: Any = None


class _SignIn(Fields, kw_only=True):
    created_date_time: Any
    user_principal_name: Any


class _AppSignIn(Fields, kw_only=True):
    created_date_time: Any
    app_id: Any


class _Audit(Fields, kw_only=True):
    activity_date_time: Any
    initiated_by: Any


class _Diagnostic(Shape, rename="camel"):
    operation_name: Any
    properties: Fields
    category: Any = None
    time: Any = None
    result_type: Any = None
    caller_ip_address: Any = None


class _Analytics(Shape, rename="pascal", kw_only=True):
    """A row of Log Analytics, or an object that PowerShell saved."""

    user_principal_name: Any
    id: Any = None
    time_generated: Any = None
    time_in_utc: Any = msgspec.field(default=None, name="TimeGenerated [UTC]")
    created_date_time: Any = None
    sign_in_identifier: Any = None
    alternate_sign_in_name: Any = None
    is_interactive: Any = None
    result_type: Any = None
    status: Any = None
    app_display_name: Any = None
    client_app_used: Any = None
    authentication_protocol: Any = None
    address: Any = msgspec.field(default=None, name="IPAddress")
    ip_address: Any = None
    autonomous_system_number: Any = None
    user_agent: Any = None
    session_id: Any = None
    device_detail: Any = None
    location: Any = None
    location_details: Any = None


def _person(fields: Fields) -> Any:
    name = fields.user_principal_name
    if type(name) is str and "@" not in name and GUID.fullmatch(name):  # Entra had not yet resolved the name
        return fields.sign_in_identifier or fields.alternate_sign_in_name or name
    return name


def read_sign_in(services: bool, fields: Fields, time: Any = None, code: Any = None) -> Draft | None:
    person = _person(fields)
    user = person or (services and app_account(fields.service_principal_name))
    if not user:
        return None
    background = str(fields.is_interactive).lower() == "false"
    draft = Draft(
        in_utc(time or fields.created_date_time),
        user,
        "background sign-in" if background else "sign-in",
        "auth",
        resource=fields.app_display_name,
        src_ip=fields.ip_address,
        id=fields.id,
        user_agent=fields.user_agent,
        asn=fields.autonomous_system_number,
        app=fields.app_display_name,
        session=fields.session_id,
        interactive=fields.is_interactive if person else False,
        service=None if person else True,
    )
    if fields.status and fields.status.error_code is not None:
        code = fields.status.error_code
    if code is not None and (code := str(code).strip().lower()) and code not in _SUCCESSES:
        draft.outcome, draft.failure_reason = "failure", ENTRA.get(code, "other")
        draft.claimed = draft.failure_reason == "no_account" or None
    if fields.authentication_protocol in ("deviceCode", "ropc"):
        draft.details = f"protocol={fields.authentication_protocol}"
    elif fields.client_app_used not in _MODERN_CLIENTS:
        draft.details, draft.interactive = f"protocol={fields.client_app_used}", False  # IMAP or SMTP has no prompt
    if device := fields.device_detail:
        draft.host, draft.device_id, draft.managed = device.display_name, device.device_id, device.is_managed
        if not fields.user_agent:
            draft.browser, draft.os = named_browser(text(device.browser)), named_system(text(device.operating_system))
    if type(place := fields.location) is _Place:
        draft.country = place.country_or_region
        if point := place.geo_coordinates:
            draft.latitude, draft.longitude = point.latitude, point.longitude
    return draft


def _camel(value: Any, depth: int = 4) -> Any:
    """With keys as Graph spells them: PowerShell begins each with a capital."""
    if depth and type(value) is list:
        return [_camel(item, depth - 1) for item in value]
    if depth and type(value) is dict:
        return {key[:1].lower() + key[1:]: _camel(inner, depth - 1) for key, inner in value.items()}
    return value


def _part(value: Any, shape: type[Part]) -> Part | None:
    try:
        return msgspec.convert(_camel(decoded(value)), shape) if value else None
    except msgspec.ValidationError:
        return None


def _read_analytics(row: _Analytics) -> Draft | None:
    place = _part(row.location_details, _Place) or _part(row.location, _Place) or _Place()
    place.country_or_region = place.country_or_region or row.location
    fields = Fields(
        id=row.id,
        user_principal_name=row.user_principal_name,
        sign_in_identifier=row.sign_in_identifier,
        alternate_sign_in_name=row.alternate_sign_in_name,
        is_interactive=row.is_interactive,
        status=_part(row.status, _Status) if row.result_type in (None, "") else None,
        app_display_name=row.app_display_name,
        client_app_used=row.client_app_used,
        authentication_protocol=row.authentication_protocol,
        ip_address=row.address or row.ip_address,
        autonomous_system_number=row.autonomous_system_number,
        user_agent=row.user_agent,
        session_id=row.session_id,
        device_detail=_part(row.device_detail, _Device),
        location=place,
    )
    return read_sign_in(False, fields, row.time_generated or row.time_in_utc or row.created_date_time, row.result_type)


def read_audit(services: bool, fields: Fields) -> Draft | None:
    initiator = next(iter(objects(_camel(decoded(fields.initiated_by)))), {})
    person, app = (next(iter(objects(initiator.get(key))), {}) for key in ("user", "app"))
    name = person.get("userPrincipalName")
    user = name or (services and app_account(app.get("displayName")))
    if not user:
        return None
    result = "" if fields.result is None else str(fields.result).lower()
    draft = Draft(
        in_utc(fields.activity_date_time),
        user,
        fields.activity_display_name,
        "admin",
        _AUDIT_RESULTS.get(result, result),
        src_ip=person.get("ipAddress"),
        id=fields.id,
        user_agent=by_name(fields.additional_details, "key", "value").get("User-Agent"),
        service=None if name else True,
    )
    draft.failure_reason = "other" if result in _AUDIT_RESULTS else "unknown"
    targets = objects(_camel(decoded(fields.target_resources)))
    if targets:
        draft.resource = targets[0].get("userPrincipalName") or targets[0].get("displayName")
    changes = {
        text(change.get("displayName")): (change.get("oldValue"), change.get("newValue"))
        for target in targets
        for change in objects(target.get("modifiedProperties"))
    }
    account = next(filter(None, (text(target.get("userPrincipalName")) for target in targets)), None)
    others = (text(target.get("displayName")) for target in targets if not target.get("userPrincipalName"))
    add_changes(draft, changes, account, next(filter(None, others), None))
    return draft


def _read_diagnostic(services: bool, record: _Diagnostic) -> Draft | None:
    time = None if "/" in text(record.time) else record.time  # Azure sometimes writes the outer time as 3/4/2026
    if record.category in ("AuditLogs", "Audit"):
        draft = read_audit(services, record.properties)
    elif record.operation_name == "Sign-in activity" or text(record.category).endswith("SignInLogs"):
        draft = read_sign_in(services, record.properties, time, record.result_type)
    else:
        return None
    if draft:
        draft.time, draft.action = draft.time or in_utc(time), draft.action or record.operation_name
        draft.src_ip = draft.src_ip or record.caller_ip_address
        if record.category == "NonInteractiveUserSignInLogs":
            draft.interactive = False
    return draft


def _is_diagnostic(operation: Any, category: Any) -> bool:
    return (
        operation == "Sign-in activity" or text(category).endswith("SignInLogs") or category in ("AuditLogs", "Audit")
    )


def _with(*keys: str) -> Callable[[Record], bool]:
    return lambda record: any(key in record for key in keys)


_RESULT = ("Sign-in error code", "Status")
_PORTAL = table_reader(
    Mapping(
        fields={
            "time": ("Date (UTC)", "Date"),
            "user": "Username",
            "outcome": _RESULT,
            "failure_reason": _RESULT,
            "resource": "Application",
            "app": "Application",
            "src_ip": "IP address",
            "country": "Location",
            "id": "Request ID",
            "user_agent": "User agent",
            "asn": "Autonomous system number",
            "device_id": "Device ID",
            "managed": "Managed",
            "session": "Session ID",
        },
        values={
            "outcome": dict.fromkeys(_SUCCESSES, "success") | {"*": "failure"},
            "failure_reason": {**ENTRA, "interrupted": "prompt", "failure": "", "*": "other"},
        },
        defaults={"action": "sign-in", "category": "auth"},
        skip={"Username": ""},  # service principals and managed identities
        utc=True,
    )
)


def _is_table(header: Header) -> bool:
    return bool(_PORTAL.fits(header)) and (
        "signinerrorcode" in header.keys or {"dateutc", "requestid", "application"} <= set(header.keys)
    )


def _read_table(frame: pl.DataFrame, header: Header) -> pl.DataFrame:
    # The location is "city, state, country".
    return _PORTAL.read(frame, header).with_columns(trimmed(pl.col("^country$").str.extract("([^,]*)$")))


def _from_audit_table(row: flattened.Fields) -> Record:
    """The portal's CSV of the audit log numbers its targets, and each one's changed properties."""

    def target(prefix: str) -> Record:
        changes = (f"{prefix}ModifiedProperty{number}" for number in range(1, 10))
        properties = [
            {"displayName": row(f"{each}Name"), "oldValue": row(f"{each}OldValue"), "newValue": row(f"{each}NewValue")}
            for each in changes
            if row(f"{each}Name")
        ]
        names = {"displayName": row(f"{prefix}DisplayName"), "userPrincipalName": row(f"{prefix}UserPrincipalName")}
        return names | {"modifiedProperties": properties}

    person = {"userPrincipalName": row("ActorUserPrincipalName"), "ipAddress": row("IPAddress")}
    return {
        "activityDateTime": row("Date (UTC)"),
        "activityDisplayName": row("Activity"),
        "result": row("Result"),
        "initiatedBy": {"user": person, "app": {"displayName": row("ActorDisplayName")}},
        "targetResources": [target(f"Target{number}") for number in (1, 2, 3)],
    }


def build(services: bool) -> Format:
    readers = (
        shaped(
            _Diagnostic,
            partial(_read_diagnostic, services),
            lambda record: _is_diagnostic(record["operationName"], record.get("category")),
            lambda record: _is_diagnostic(record.operation_name, record.category),
        ),
        shaped(_AppSignIn, partial(read_sign_in, services)),
        shaped(_SignIn, partial(read_sign_in, services), _with("status")),
        shaped(_Audit, partial(read_audit, services)),
        shaped(
            _Analytics,
            _read_analytics,
            _with("ResultType", "IsInteractive"),
            lambda row: row.result_type is not None or row.is_interactive is not None,
        ),
    )
    audit_table = Layout(("Date (UTC)", "Activity", "ActorUserPrincipalName"), _from_audit_table)
    return Format("entra", readers, TableReader(_is_table, _read_table), layouts=(audit_table,))
