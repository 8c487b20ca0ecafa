"""Microsoft 365's unified audit log."""

import re
from functools import lru_cache
from typing import Any

import msgspec

from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, shaped
from offhabit.formats.shapes import Shape
from offhabit.reading.paths import Record
from offhabit.reading.times import in_utc

# UserType: datacentre staff, the system, applications, service principals and policies.
_NOT_PEOPLE = frozenset((*range(3, 9), *"345678", "DcAdmin", "System", "Application", "ServicePrincipal"))
_NO_ACCOUNT = re.compile(
    r"unknown|not available|anonymous|app@sharepoint|sharepoint\\system|serviceprincipal_.*|urn:spo:anon.*"
    r"|s-1-[\d-]+|[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}",
    re.IGNORECASE,
)
_WORKLOADS = {"SharePoint": "file", "OneDrive": "file", "Exchange": "email", "AzureActiveDirectory": "admin"}
_RECORD_TYPES = dict.fromkeys((1, 18, "1", "18", "ExchangeAdmin", "SecurityComplianceCenterEOPCmdlet"), "admin")
_RECORD_TYPES |= dict.fromkeys(
    (9, 15, "9", "15", "AzureActiveDirectoryAccountLogon", "AzureActiveDirectoryStsLogon"), "auth"
)
_FAILURES = ("failed", "failure", "false")


class _Caught(Shape):
    sender: str | None = msgspec.field(default=None, name="From")


class _Audit(Shape, rename="pascal"):
    creation_time: Any
    record_type: int | str | None
    id: Any = None
    operation: str | None = None
    user_type: int | str | None = None
    workload: str | None = None
    client_ip: Any = msgspec.field(default=None, name="ClientIP")
    object_id: Any = None
    user_id: str | None = None
    result_status: Any = None
    client_address: Any = msgspec.field(default=None, name="ClientIPAddress")
    actor_ip_address: Any = None
    device_name: Any = None
    file_size_bytes: Any = None
    file_size: Any = None
    share_point_meta_data: _Caught | None = None
    exchange_meta_data: _Caught | None = None


class _Untyped(_Audit, kw_only=True):
    record_type: int | str | None = None


@lru_cache(maxsize=1 << 16)
def _person(user: str, kind: int | str | None) -> str | None:
    user = user.rpartition("|")[2]  # SharePoint's claims: i:0#.f|membership|name
    # An application that acts for a person is logged under that person's address.
    return None if _NO_ACCOUNT.fullmatch(user) or (kind in _NOT_PEOPLE and "@" not in user) else user


def _read(audit: _Audit) -> Draft | None:
    # A data loss rule is logged under a service's name, with the person whose mail or file it caught.
    caught = audit.share_point_meta_data or audit.exchange_meta_data
    user = _person((caught and caught.sender) or audit.user_id or "", audit.user_type)
    if not user:
        return None
    operation, status = audit.operation or f"record type {audit.record_type}", audit.result_status
    category = _RECORD_TYPES.get(audit.record_type or 0) or _WORKLOADS.get(audit.workload or "", "cloud")
    # For a sign-in, ResultStatus says only that the request was handled.
    failed = operation == "UserLoginFailed" or (status is not None and str(status).lower() in _FAILURES)
    return Draft(
        in_utc(audit.creation_time),
        user,
        operation.rstrip("."),
        category="media" if "RemovableMedia" in operation else category,
        outcome="failure" if failed else None,
        host=audit.device_name,
        resource=None if category == "email" else audit.object_id,  # a mail's resource is its recipients
        src_ip=audit.client_ip or audit.client_address or audit.actor_ip_address,
        bytes=audit.file_size_bytes or audit.file_size,
        id=audit.id,
    )


def _has_operation(record: Record) -> bool:
    return "Operation" in record


FORMAT = Format("m365", (shaped(_Audit, _read), shaped(_Untyped, _read, _has_operation)))
