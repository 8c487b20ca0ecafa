"""GitHub's audit log: exported, streamed, or from its API."""

from functools import partial
from typing import Any
from urllib.parse import urlsplit

from offhabit.formats.builtin.context import ANYONE, app_account, from_browser, listed, settings, text
from offhabit.formats.draft import Draft
from offhabit.formats.format import Each, Format, ObjectReader
from offhabit.reading.paths import Record, dig
from offhabit.schema.fields import FailureReason

_MARKS = ("_document_id", "actor_location", "org", "business", "actor_ip")
_ADMINISTERED = ("org", "business", "team", "public_key", "personal_access_token", "two_factor_authentication")
_FAILURES: dict[str, FailureReason] = {"user.failed_login": "password", "user.two_factor_challenge_failure": "factor"}
_SIGN_INS = ("user.login", "user.logout", "org.sso_response", "business.sso_response", *_FAILURES)
_SHOWN = ("visibility", "previous_visibility", "permission", "old_permission", "programmatic_access_type")


def _destination(action: str, record: Record) -> Any:
    if action in ("repo.pages_public", "project.visibility_public") or (
        action.endswith(".access") and text(record.get("visibility")).lower() == "public"
    ):
        return ANYONE
    if action == "hook.create":
        return urlsplit(text(dig(record, "config.url"))).hostname
    outsider = None
    if action.startswith("repo.transfer"):
        outsider = record.get("new_owner") or text(record.get("new_nwo")).partition("/")[0] or record.get("to_user")
    elif action in ("org.add_outside_collaborator", "repository_invitation.create"):
        outsider = record.get("invitee") or record.get("user")
    return f"github.com/{outsider}" if outsider and outsider != record.get("org") else None


def read(services: bool, record: Record) -> Draft | None:
    if type(data := record.get("data")) is dict:  # older exports, and Enterprise Server
        record = data | record
    action, actor = record["action"], text(record.get("actor"))
    service = record.get("actor_is_bot") is True or actor.endswith("[bot]") or actor == "deploy_key" or None
    user = (services and app_account(actor.removesuffix("[bot]"))) if service else actor
    if not user:
        return None
    category = "auth" if action in _SIGN_INS else "admin" if action.partition(".")[0] in _ADMINISTERED else "cloud"
    scopes = record.get("oauth_scopes") or record.get("scopes")
    draft = Draft(
        record.get("@timestamp") or record.get("created_at"),
        user,
        action,
        category,
        "failure" if action in _FAILURES else None,
        resource=record.get("repo") or record.get("repository") or record.get("team") or record.get("org"),
        src_ip=record.get("actor_ip"),
        country=dig(record, "actor_location.country_code"),
        id=record.get("_document_id"),
        user_agent=record.get("user_agent"),
        app=record.get("oauth_application_name") or record.get("integration") or record.get("application_name"),
        session=record.get("actor_session"),
        interactive=False if record.get("programmatic_access_type") else from_browser(record.get("user_agent")),
        destination=_destination(action, record),
        failure_reason=_FAILURES.get(action),
        service=service,
    )
    if not action.startswith(("git.", "pull_request", "issue", "workflows.")):
        draft.target_user = record.get("user") if category != "auth" else None
        draft.details = settings({key: record.get(key) for key in _SHOWN})
        given = record.get("team") if action == "team.add_member" else record.get("new_repo_permission")
        words = map(text, scopes) if type(scopes) is list else text(scopes).split(",")
        draft.granted = given or record.get("permission") or record.get("organization_role_name") or listed(words, " ")
    return draft


def _fits(record: Record) -> bool:
    timed = "@timestamp" in record or "created_at" in record
    return (
        timed
        and "." in text(record.get("action"))
        and ("actor" in record or "user" not in record or "_document_id" in record)
    )


def build(services: bool) -> Format:
    return Format("github", (ObjectReader(_MARKS, _fits, partial(Each, partial(read, services), None)),))
