"""The context in an AWS call's parameters: whom it acts on, what it grants, and to whom it opens something."""

import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

from offhabit.formats.builtin.context import ANYONE, decoded, leaves, listed, objects, settings, text
from offhabit.formats.builtin.failures import from_words
from offhabit.formats.draft import Draft
from offhabit.reading.paths import Record
from offhabit.schema.fields import FailureReason

_READS = ("Describe", "List", "Get", "BatchGet", "Head", "Lookup", "Search", "Decrypt", "Encrypt", "Generate", "Assume")
_SECRETS = ("secretId", "secretIdList", "name", "names", "path", "withDecryption", "instanceId")
_POLICIES = (
    "bucketPolicy",
    "policyDocument",
    "assumeRolePolicyDocument",
    "policy",
    "policyText",
    "resourcePolicy",
    "attributeValue",
    "inlinePolicy",
)
_ACCOUNT = re.compile(r"(?<!\d)\d{12}(?!\d)")
# The parameters that give access to a snapshot, an image, a bucket, a function, a resource share or a port.
_GIVES_ACCESS = re.compile(
    r"Permission\.add\.|^valuesToAdd|^accountIdsToAdd|^principals?$|Grantee\.URI$|\bx-amz-(acl|gr)"
    r"|Destination\.Account$|^accountWithRestoreAccess$|^ipPermissions.*cidrIp(v6)?$|^cidrIp$"
)
_PUBLIC = re.compile(
    r"^(all|\*|public-read(-write)?|authenticated-read|0\.0\.0\.0/0|::/0)$|/global/(All|Authenticated)Users"
)


def _values(value: object) -> list[str]:
    return [str(each) for _, each in leaves(value)]


def _allowed(request: Record) -> Iterator[Record]:
    for key in _POLICIES:
        document = request.get(key)
        for policy in objects(decoded(unquote(text(document)) if text(document).startswith("%") else document)):
            yield from (each for each in objects(policy.get("Statement")) if each.get("Effect") == "Allow")


def _outsiders(request: Record, statements: list[Record], account: str) -> str | None:
    given = [str(value) for path, value in leaves(request) if _GIVES_ACCESS.search(path)]
    for statement in statements:
        # A condition narrows "*" to an organisation, a network or a service, unless it only asks for TLS.
        narrowed = any(not path.endswith("SecureTransport") for path, _ in leaves(statement.get("Condition")))
        given += [each for each in _values(statement.get("Principal")) if each != "*" or not narrowed]
    if any(map(_PUBLIC.search, given)):
        return ANYONE
    return listed(found for each in given for found in _ACCOUNT.findall(each) if found != account)


def _granted(request: Record, statements: list[Record]) -> Any:
    actions = {
        action.lower() for each in statements if "Principal" not in each for action in _values(each.get("Action"))
    }
    if not actions.isdisjoint(("*", "*:*", "iam:*")):
        return "all IAM actions" if actions.isdisjoint(("*", "*:*")) else "all actions"
    policy = text(request.get("policyArn") or request.get("managedPolicyArn"))
    group = request.get("groupName") if "userName" in request else None
    return policy.rpartition("/")[2] or request.get("policyName") or group


def add_request(draft: Draft, request: Record, account: str, own_role: str | None) -> None:
    """`account` is the caller's, and `own_role` the user that their role would be watched as."""
    action = text(draft.action)
    if action.startswith(_READS):
        if "Secret" in action or "Parameter" in action or "Password" in action:
            draft.details = settings({key: request.get(key) for key in _SECRETS})
        return
    statements = list(_allowed(request))
    draft.details = settings({key: value for key, value in request.items() if key not in _POLICIES})
    draft.destination = _outsiders(request, statements, account)
    if action.startswith(("Attach", "Put", "Add", "CreatePolicy", "AssociateAccessPolicy")):
        draft.granted = _granted(request, statements)
    if role := text(request.get("roleName")):
        draft.target_user = draft.user if f"role:{role}" == own_role else f"role:{role}"
    else:
        draft.target_user = request.get("userName")


def failure_reason(code: object, message: object) -> FailureReason:
    """A call's message names the resource, so it is read only for a sign-in, which has no code."""
    if "Unauthorized" in text(code) or "AccessDenied" in text(code):
        return "denied"
    reason = from_words(code or message)
    if code and reason == "password" and not text(code).startswith(("Signature", "InvalidClient", "InvalidAccessKey")):
        return "other"
    return reason if reason in ("password", "expired", "throttled", "denied", "factor") else "other"
