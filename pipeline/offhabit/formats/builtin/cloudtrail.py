"""AWS CloudTrail."""

from functools import partial
from typing import Any

import msgspec

from offhabit.formats.builtin.aws_names import is_machine, role_account, root_of, session_person
from offhabit.formats.builtin.aws_requests import add_request, failure_reason
from offhabit.formats.builtin.context import text
from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, shaped
from offhabit.formats.shapes import Scalar, Shape

_CATEGORIES = {
    "signin.amazonaws.com": "auth",
    "sts.amazonaws.com": "privilege",
    "iam.amazonaws.com": "admin",
    "organizations.amazonaws.com": "admin",
    "cloudtrail.amazonaws.com": "admin",
}
_HIDDEN = "HIDDEN_DUE_TO_SECURITY_REASONS"  # a failed sign-in under a name that does not exist


class _Attributes(Shape, rename="camel"):
    creation_date: Any = None


class _Session(Shape, rename="camel"):
    attributes: _Attributes | list[Any] | Scalar = None
    source_identity: str | None = None
    ec2_role_delivery: Any = None


class _Represented(Shape, rename="camel"):
    user_id: str | None = None


class _Identity(Shape, rename="camel"):
    type: str | None = None
    arn: str | None = None
    principal_id: str | None = None
    account_id: Any = None
    user_name: str | None = None
    invoked_by: Any = None
    session_context: _Session | None = None
    on_behalf_of: _Represented | None = None
    in_scope_of: Any = None  # a Lambda function's or a task's credentials


class _Extra(Shape, rename="camel"):
    bytes_transferred_in: Any = None
    bytes_transferred_out: Any = None
    user_name: str | None = msgspec.field(default=None, name="UserName")
    credential_type: Any = msgspec.field(default=None, name="CredentialType")


_NO_EXTRA = _Extra()


class Event(Shape, rename="camel"):
    user_identity: _Identity | None
    event_time: Any
    event_source: str | None = None
    event_name: str | None = None
    event_id: Any = msgspec.field(default=None, name="eventID")
    address: Any = msgspec.field(default=None, name="sourceIPAddress")
    error_code: Any = None
    error_message: Any = None
    user_agent: Any = None
    session_credential_from_console: Any = None
    request_parameters: Any = None
    additional_event_data: _Extra | list[Any] | Scalar = None
    response_elements: Any = None
    service_event_details: Any = None


def _person(identity: _Identity, typed: str | None) -> str | None:
    kind, arn = identity.type, identity.arn or ""
    if kind == "AssumedRole" or kind == "FederatedUser":
        session = identity.session_context
        if identity.in_scope_of or (session and session.ec2_role_delivery):
            return None
        named = arn if kind == "FederatedUser" or arn.count("/") > 1 else identity.principal_id or ""
        return (session and session.source_identity) or session_person(named)
    if kind == "Root":
        return root_of(identity.account_id)
    name = identity.user_name or typed or (identity.on_behalf_of and identity.on_behalf_of.user_id)
    if not name:
        return arn.rpartition("/")[2] if kind == "IAMUser" else None
    return None if name == _HIDDEN or name.startswith("system:serviceaccount:") else name


def _add_client(draft: Draft, event: Event, identity: _Identity, role: str | None) -> None:
    agent = text(event.user_agent)
    if agent != "AWS Internal" and not agent.endswith(".amazonaws.com"):
        draft.user_agent = agent
    if identity.invoked_by:  # a service called on the user's behalf
        draft.interactive = False
    elif event.event_name == "ConsoleLogin" or event.session_credential_from_console in ("true", True):
        draft.interactive = True
    # The console takes a new access key for each service, but keeps the time at which the session began.
    session = identity.session_context
    if session and type(session.attributes) is _Attributes and (began := session.attributes.creation_date):
        draft.session = f"{role or identity.account_id}/{began}"


def read(services: bool, event: Event) -> Draft | None:
    identity, request, extra = event.user_identity, event.request_parameters, event.additional_event_data
    if identity is None:
        return None
    extra = extra if type(extra) is _Extra else _NO_EXTRA
    person = _person(identity, extra.user_name)
    if not person and not services:
        return None
    role = role_account(identity.arn or "")
    if not person and not role:
        return None
    source, name = event.event_source or "", event.event_name
    draft = Draft(event.event_time, person or role, name, _CATEGORIES.get(source, "cloud"))
    draft.src_ip, draft.id, draft.resource = event.address, event.event_id, source
    draft.service = is_machine(person) if person else True
    _add_client(draft, event, identity, role)
    # A sign-in gives its result under its own name.
    answer = event.service_event_details or event.response_elements
    if type(answer) is dict and answer.get(name) == "Failure" and not event.error_code:
        factor = extra.credential_type not in (None, "PASSWORD")
        draft.outcome, draft.failure_reason = "failure", "factor" if factor else "password"
    elif event.error_code or event.error_message:
        draft.outcome, draft.failure_reason = "failure", failure_reason(event.error_code, event.error_message)
    if type(request) is dict:
        bucket = request.get("bucketName")
        if bucket and request.get("key"):
            draft.category, draft.resource = "file", f"s3://{bucket}/{request['key']}"
            draft.bytes = extra.bytes_transferred_out or extra.bytes_transferred_in
        else:
            draft.resource = bucket or request.get("roleArn") or source
        if draft.category != "file" or name == "PutObjectAcl":
            add_request(draft, request, str(identity.account_id), role)
    return draft


class _Insight(Shape, rename="camel"):
    """A remark on an account's rate of calls."""

    insight_details: Any
    event_time: Any


def build(services: bool) -> Format:
    return Format("cloudtrail", (shaped(Event, partial(read, services)), shaped(_Insight, lambda _: None)))
