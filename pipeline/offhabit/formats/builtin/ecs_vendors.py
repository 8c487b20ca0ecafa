"""The context of an ECS event that Elastic made of a vendor's record, as that vendor's own reader finds it."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import msgspec

from offhabit.formats.builtin import aws_requests, cloudtrail, entra, github, google, m365, okta
from offhabit.formats.builtin.aws_names import role_account
from offhabit.formats.builtin.commands import add_command
from offhabit.formats.builtin.context import decoded, objects, text
from offhabit.formats.draft import Draft
from offhabit.formats.format import SHAPE_ERRORS
from offhabit.reading.paths import Record, dig
from offhabit.reading.results import UnreadableError

_ANYBODY = "anybody"  # the readers need a user, and ECS's own fields say who it was
# Google's parameters, by where Elastic puts them.
_GOOGLE = {
    "admin": {
        "SETTING_NAME": "setting.name",
        "NEW_VALUE": "new_value",
        "USER_EMAIL": "user.email",
        "GROUP_EMAIL": "group.email",
        "ROLE_NAME": "role.name",
        "PRIVILEGE_NAME": "privilege.name",
        "API_CLIENT_NAME": "api.client.name",
        "API_SCOPES": "api.scopes",
        "EMAIL_MONITOR_DEST_EMAIL": "email_monitor.dest_email",
    },
    "login": {"login_failure_type": "failure_type", "login_challenge_method": "challenge_method"},
    "token": {"app_name": "app_name", "scope": "scope.value"},
    "groups": {"group_email": "email", "user_email": "member.email"},
    "drive": {},
    "user_accounts": {},
    "saml": {},
}


@lru_cache(maxsize=4096)
def _camel_key(key: str) -> str:
    first, *others = key.split("_")
    return first + "".join(word.title() for word in others)


def _native(value: Any, depth: int = 6) -> Any:
    """Elastic writes keys with underscores, and some lists as objects with numbered keys."""
    if depth and type(value) is dict and "0" in value:
        value = list(value.values())
    if depth and type(value) is list:
        return [_native(item, depth - 1) for item in value]
    if depth and type(value) is dict:
        return {_camel_key(key): _native(inner, depth - 1) for key, inner in value.items()}
    return value


def _okta(fields: Record, action: str, _: Record) -> Draft | None:
    record = {"published": None, "eventType": action} | _native(fields)
    data = dig(record, "debugContext.debugData")
    if type(data) is dict:
        data |= next(iter(objects(data.get("flattened"))), {})
    return okta.read(True, msgspec.convert(record, okta.Event))


def _microsoft_365(fields: Record, action: str, event: Record) -> Draft | None:
    known = {"CreationTime": None, "RecordType": None, "Operation": action, "Workload": dig(event, "event.provider")}
    record = known | fields | {"UserId": _ANYBODY, "UserType": None}
    if type(changed := record.get("ModifiedProperties")) is dict:
        record["ModifiedProperties"] = [{"Name": name.replace("_", ".")} | each for name, each in changed.items()]
    return m365.read(True, msgspec.convert(record, m365.Audit))


def _entra(fields: Record, action: str, _: Record) -> Draft | None:
    known = {"activityDisplayName": action, "userPrincipalName": _ANYBODY}
    properties = msgspec.convert(known | _native(fields.get("properties") or {}), entra.Fields)
    if properties.initiated_by:
        return entra.read_audit(True, properties)
    return entra.read_sign_in(True, properties, None, fields.get("result_type"))


def _aws(fields: Record, action: str, _: Record) -> Draft:
    draft = Draft(None, None, action, interactive=action == "ConsoleLogin" or None)
    if error := fields.get("error_code") or fields.get("error_message"):
        draft.failure_reason = aws_requests.failure_reason(fields.get("error_code"), error)
    arn = text(dig(fields, "user_identity.arn"))
    if began := dig(fields, "user_identity.session_context.creation_date"):
        draft.session = f"{role_account(arn)}/{began}"
    for request in objects(dig(fields, "flattened.request_parameters") or decoded(fields.get("request_parameters"))):
        aws_requests.add_request(draft, request, "".join(arn.split(":")[4:5]), None)
    return draft


def _google(fields: Record, action: str, _: Record) -> Draft:
    draft = Draft(None, None, action)
    for application in fields.keys() & _GOOGLE.keys():
        own = fields[application]
        renamed = {name: value for name, path in _GOOGLE[application].items() if (value := dig(own, path))}
        google.add_parameters(draft, application, renamed if application == "admin" else own | renamed)
    return draft


def _github(fields: Record, action: str, event: Record) -> Draft | None:
    return github.read(True, fields | {"action": action, "actor": _ANYBODY, "user": dig(event, "user.target.name")})


def _sudo(fields: Record, _: str, __: Record) -> Draft:
    draft = Draft(None, None, "sudo")
    add_command(draft, fields.get("command"))
    return draft


_READERS: dict[str, Callable[[Record, str, Record], Draft | None]] = {
    "okta": _okta,
    "o365.audit": _microsoft_365,
    "azure.signinlogs": _entra,
    "azure.auditlogs": _entra,
    "aws.cloudtrail": _aws,
    "google_workspace": _google,
    "github": _github,
    "system.auth.sudo": _sudo,
}
# With dotted keys the vendor's fields are not gathered again; the original record is read, if it was kept.
_ORIGINALS: dict[str, Callable[[Any], Draft | None]] = {
    "okta": lambda record: okta.read(True, msgspec.convert(record, okta.Event)),
    "o365": lambda record: m365.read(True, msgspec.convert(record, m365.Audit)),
    "aws": lambda record: cloudtrail.read(True, msgspec.convert(record, cloudtrail.Event)),
    "azure": lambda record: _entra(record, text(record.get("operationName")), {}),
}
NAMESPACES = (*_READERS, "event.original")
PATHS = (*NAMESPACES, "event.module", "event.provider")


def vendor_draft(event: Record) -> Draft | None:
    """None if it is no known vendor's, or its fields are not as expected: context is no reason to reject."""
    try:
        for path, read in _READERS.items():
            if type(fields := dig(event, path)) is dict:
                return read(fields, text(dig(event, "event.action")), event)
        read_original = _ORIGINALS.get(text(dig(event, "event.module")))
        return read_original(decoded(dig(event, "event.original"))) if read_original else None
    except (UnreadableError, *SHAPE_ERRORS):
        return None
