"""Okta's System Log, from its API or as the console's CSV."""

from functools import lru_cache, partial
from typing import Any

from offhabit.formats.builtin.context import app_account, from_browser, listed, text
from offhabit.formats.builtin.failures import from_words
from offhabit.formats.draft import Draft
from offhabit.formats.format import Format, shaped
from offhabit.formats.mapping import translator
from offhabit.formats.shapes import Shape
from offhabit.reading.times import in_utc
from offhabit.schema.fields import FailureReason

_CATEGORIES = {
    "*.privilege.*": "privilege",
    "user.session.access_admin_app": "privilege",
    "user.session.impersonation.*": "privilege",
    "user.session.*": "auth",
    "user.authentication.*": "auth",
    "user.account.lock*": "auth",
    "policy.evaluate_sign_on": "auth",
    "user.account.*": "admin",
    "user.mfa.factor.*": "admin",
    "*.lifecycle.*": "admin",
    "*.user_membership.*": "admin",
    "policy.rule.*": "admin",
    "system.api_token.*": "admin",
    "*": "cloud",
}
_category = lru_cache(maxsize=2048)(translator(_CATEGORIES))
_SUCCESSES = frozenset(("SUCCESS", "ALLOW", "DEFERRED", "SCHEDULED", ""))
# With the reason that the result itself gives.
_FAILURES: dict[str, FailureReason | None] = {
    "FAILURE": None,
    "DENY": "policy",
    "CHALLENGE": "prompt",
    "ABANDONED": "prompt",
    "UNANSWERED": "factor",
    "RATE_LIMIT": "throttled",
    "SKIPPED": "other",
}
_NOBODY = ("", "unknown", "system@okta.com")
_FACTOR_CHECKS = ("user.authentication.auth_via_mfa", "user.mfa.okta_verify", "user.mfa.attempt_bypass", "system.push.")


class _Party(Shape, rename="camel"):
    """The actor or a target."""

    type: Any = None
    alternate_id: Any = None
    display_name: Any = None


class _Point(Shape):
    lat: Any = None
    lon: Any = None


class _Place(Shape):
    country: Any = None
    geolocation: _Point | None = None


class _Agent(Shape, rename="camel"):
    raw_user_agent: Any = None


class _Client(Shape, rename="camel"):
    ip_address: Any = None
    user_agent: _Agent | None = None
    geographical_context: _Place | None = None


class _Outcome(Shape):
    result: Any = None
    reason: Any = None


class _Network(Shape, rename="camel"):
    as_number: Any = None
    as_org: Any = None
    isp: Any = None
    is_proxy: Any = None


class _Session(Shape, rename="camel"):
    external_session_id: Any = None
    credential_type: Any = None


class _Device(Shape):
    id: Any = None
    managed: Any = None


class _Data(Shape, rename="camel"):
    dt_hash: Any = None  # of the cookie that tells one browser from another
    factor: Any = None
    privilege_granted: Any = None
    granted_scopes: Any = None


class _Debug(Shape, rename="camel"):
    debug_data: _Data | None = None


class Event(Shape, rename="camel"):
    published: Any
    event_type: Any
    uuid: Any = None
    actor: _Party | None = None
    client: _Client | None = None
    outcome: _Outcome | None = None
    target: tuple[_Party | None, ...] | _Party | None = None
    security_context: _Network | None = None
    authentication_context: _Session | None = None
    device: _Device | None = None
    debug_context: _Debug | None = None


_NO_DATA, _NO_SESSION = _Data(), _Session()


@lru_cache(maxsize=256)
def _is_application(kind: str) -> bool:
    return kind == "AppInstance" or "ClientApp" in kind or "Agent" in kind


def _name(party: _Party) -> Any:
    return party.alternate_id if party.alternate_id and party.alternate_id != "unknown" else party.display_name


def _add_targets(draft: Draft, targets: list[_Party], data: _Data) -> None:
    draft.resource = _name(targets[0]) if _name(targets[0]) != "unknown" else None
    given = []
    for target in targets:
        kind = text(target.type).lower()
        if kind == "user":
            # Signing in, and changing or seeing one's own password, act on nobody else.
            own = draft.category == "auth" or draft.action.endswith((".update_password", ".show_password"))
            if not own or target.alternate_id != draft.user:
                draft.target_user = draft.target_user or _name(target)
        elif kind == "appinstance" or "clientapp" in kind:
            draft.app = draft.app or target.display_name or target.alternate_id
        elif kind in ("usergroup", "role", "custom_role") or "scope" in kind or "consent" in kind:
            given.append(text(target.display_name))
    action = draft.action
    if "consent" in action:
        draft.granted = listed(text(data.granted_scopes).replace(",", " ").split() or given, " ")
    elif action.endswith((".grant", ".add", ".create")):
        draft.granted = data.privilege_granted or listed(given)
    if draft.app and not draft.target_user and (".credentials." in action or ".privilege." in action):
        draft.target_user = app_account(draft.app)


def _add_outcome(draft: Draft, outcome: _Outcome, factor: str) -> None:
    result = text(outcome.result).upper()
    if result in _SUCCESSES:
        return
    draft.outcome = "failure"
    reason = _FAILURES.get(result, "unknown")
    if result in ("FAILURE", "ABANDONED") and draft.action.startswith(_FACTOR_CHECKS):
        # Identity Engine logs the password as one factor among others.
        reason = "password" if "PASSWORD" in factor else "factor"
    if result == "FAILURE":
        said = "no_account" if outcome.reason == "UNKNOWN_USER" else from_words(outcome.reason)
        reason = reason if reason and said in (None, "password", "denied") else said
    draft.failure_reason = reason or ("locked" if ".lock" in draft.action else None)
    if reason == "unknown":
        draft.outcome = result  # so that the run can name the word


def read(services: bool, event: Event) -> Draft | None:
    actor, action = event.actor, text(event.event_type)
    if actor is None or actor.type in ("SystemPrincipal", "IP address"):
        return None
    service = _is_application(text(actor.type)) or None
    user = (services and app_account(actor.display_name or actor.alternate_id)) if service else actor.alternate_id
    if not user or text(user).lower() in _NOBODY:
        return None
    draft = Draft(in_utc(event.published), user, action, _category(action), id=event.uuid, service=service)
    data = (event.debug_context and event.debug_context.debug_data) or _NO_DATA
    session = event.authentication_context or _NO_SESSION
    factor = text(data.factor or session.credential_type)
    if client := event.client:
        draft.src_ip = client.ip_address
        draft.user_agent = client.user_agent and client.user_agent.raw_user_agent
        if place := client.geographical_context:
            draft.country = place.country
            if point := place.geolocation:
                draft.latitude, draft.longitude = point.lat, point.lon
    if network := event.security_context:
        draft.asn, draft.network, draft.proxy = network.as_number, network.as_org or network.isp, network.is_proxy
    draft.device_id = data.dt_hash
    if device := event.device:
        draft.device_id, draft.managed = device.id or data.dt_hash, device.managed
    # A push is answered from the phone, under the id of the browser's session.
    answered = "PUSH" in factor and action.startswith("user.") and not from_browser(draft.user_agent)
    if session.external_session_id != "unknown" and not answered and not action.startswith("user.mfa.okta_verify"):
        draft.session = session.external_session_id
    if draft.category == "auth":
        draft.interactive = from_browser(draft.user_agent)
    elif ".token.grant" in action:
        draft.interactive = False
    if targets := [each for each in (event.target if isinstance(event.target, tuple) else (event.target,)) if each]:
        _add_targets(draft, targets, data)
    if event.outcome:
        _add_outcome(draft, event.outcome, factor)
    return draft


def build(services: bool) -> Format:
    return Format("okta", (shaped(Event, partial(read, services)),))
