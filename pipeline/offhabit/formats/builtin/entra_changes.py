"""The context of a change in Entra ID. Its own audit log and Microsoft 365's name the changed properties alike."""

import re
from typing import Any

from offhabit.formats.builtin.context import app_account, decoded, leaves, listed, settings, text
from offhabit.formats.draft import Draft
from offhabit.reading.paths import Record

Changes = dict[str, tuple[Any, Any]]  # a property's old and new value
_GRANTED = ("Role.DisplayName", "RoleDefinition.DisplayName", "Group.DisplayName", "AppRole.Value")
_SCOPES = re.compile(r"Scope: ([^,\]]*+)")
# Lists of keys and factors: whether they grew says more than what they hold.
_CREDENTIALS = ("KeyDescription", "StrongAuthentication", "FederatedIdentityCredentials", "SearchableDeviceKey")


def _new(changes: Changes, name: str) -> str:
    value = decoded(changes.get(name, (None, None))[1])
    return text(value[0] if type(value) is list and value else value)


def _difference(old: Record, new: Record) -> Record:
    """A policy is logged whole. What is left of it is its name and its new values, and its former state."""
    before = set(leaves(old))
    added: dict[str, list[Any]] = {}
    for path, value in leaves(new):
        if path == "displayName" or (path, value) not in before:
            added.setdefault(path, []).append(value)
    return {**added, "was": old.get("state") if "state" in added else None}


def _shown(name: str, old: Any, new: Any) -> Any:
    old, new = decoded(old), decoded(new)
    if type(old) is dict and type(new) is dict:
        return _difference(old, new)
    if not name.startswith(_CREDENTIALS):
        return new
    before, after = (len(value) if type(value) is list else 0 for value in (old, new))
    return "added" if after > before else "removed" if after < before else "changed"


def add_changes(draft: Draft, changes: Changes, account: str | None, named: str | None) -> None:
    """`account` is the user acted on, and `named` the name of any other target: an application, a role or a group."""
    action = text(draft.action).lower()
    principal = _new(changes, "ServicePrincipal.DisplayName")
    draft.target_user = account
    draft.details = settings({name: _shown(name, *values) for name, values in changes.items()})
    if action.startswith("consent to"):
        # The value reads "[what was allowed] => [what is now]".
        scopes = _SCOPES.findall(_new(changes, "ConsentAction.Permissions").rpartition("=>")[2])
        draft.app, draft.granted = named, listed(" ".join(scopes).split(), " ")
    elif action.startswith(("add delegated permission", "add oauth2permissiongrant", "add app role assignment to se")):
        # The target is the API; the application that gets access to it is among the properties.
        draft.app = principal or _new(changes, "ServicePrincipal.ObjectID")
        draft.granted = _new(changes, "DelegatedPermissionGrant.Scope") or _new(changes, "AppRole.Value")
    elif action.startswith("add") and (" member to " in action or " owner to " in action):
        granted = next(filter(None, (_new(changes, name) for name in _GRANTED)), None)
        draft.granted = granted or _new(changes, "Application.DisplayName") or principal or named
        draft.target_user = account or (app_account(named) if granted else None)
        if action.startswith(("add owner to application", "add owner to service principal")):
            draft.granted = f"ownership of {draft.granted or 'an application'}"
            if text(account).lower() == text(draft.user).lower():  # as whoever registers one becomes
                draft.target_user = None
    elif not account and ("application" in action or "service principal" in action):
        draft.target_user = app_account(named)
