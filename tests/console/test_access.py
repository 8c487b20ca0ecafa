"""Nobody gets in unasked."""

import re
import sqlite3
from contextlib import closing

import pytest

from offhabit.cli import run
from offhabit.console.web.access import Caller, Sessions
from offhabit.console.web.guards import MOST_BYTES
from offhabit.console.web.oidc import role_of
from offhabit.console.web.site import Site, require_sign_in
from offhabit.errors import OffhabitError, UsageError
from offhabit.settings.console import ConsoleSettings, OidcSettings
from tests.console.scenes import TOKEN, client_of, console_over, ok

PROVIDER = OidcSettings("https://id.example", "console", roles_claim="realm.roles", readers=("all",), admins=("dpo",))


def routes(console):
    paths = ok(client_of(console).get("openapi.json"))["paths"]
    return [(method, re.sub("{.*}", "x", path[len("/api/v1/") :])) for path in paths for method in paths[path]]


@pytest.mark.parametrize("token", [None, "wrong"])
def test_every_route_but_those_for_signing_in_needs_credentials(empty, token):
    api = client_of(empty, token=token)
    let_in = [route for route in [*routes(empty), ("get", "openapi.json")] if api.request(*route).status_code != 401]
    assert let_in == [("get", "sign-in"), ("post", "session")]
    assert api.post("session", json={"token": "wrong"}).status_code == 401


def test_roles_bound_what_can_be_done(empty, monkeypatch):
    api, everything = client_of(empty, token=None), routes(empty)

    def refused(role):
        monkeypatch.setattr(Sessions, "of", lambda *_: Caller("Noor", role))
        return {route for route in everything if api.request(*route).status_code == 403}

    for_admins = {("get", "audit"), ("post", "reveals")}
    changes = {route for route in everything if route[0] != "get" and route[1] not in ("session", "rules/preview")}
    assert (refused("reader"), refused("admin"), refused("analyst")) == (changes | for_admins, set(), for_admins)
    assert api.post("rules", json={"feature": "media.*", "until": "2099-01-01", "reason": "x"}).status_code == 403


def test_a_session_ends_on_the_server_and_is_audited(empty):
    api = client_of(empty, token=None)
    signed_in = api.post("session", json={"token": TOKEN, "name": "Noor"})
    assert re.search("HttpOnly.*SameSite=strict", signed_in.headers["set-cookie"])
    assert [(step["by"], step["kind"]) for step in ok(api.get("audit"))["items"]] == [("Noor", "sign_in")]
    cookie = signed_in.headers["set-cookie"].partition(";")[0]
    ok(api.delete("session"))
    assert api.get("cases", headers={"Cookie": cookie}).status_code == 401


def test_foreign_and_oversized_requests_are_refused(api, story):
    notes, note = f"cases/{story.alerts[0]['id']}/notes", {"text": "x"}
    for headers, status in [
        ({"Host": "attacker.example"}, 400),
        ({"Host": "127.0.0.1.attacker.example:9465"}, 400),
        ({"Host": "attacker.example@127.0.0.1"}, 400),
        ({"Origin": "http://attacker.example"}, 403),
        ({"Origin": "http://127.0.0.1:3000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
    ]:
        answer = api.post(notes, json=note, headers=headers)
        assert answer.status_code == status, headers
        assert "default-src 'none'; script-src 'self'" in answer.headers["content-security-policy"]
    assert api.post(notes, content=b" " * (MOST_BYTES + 1)).status_code == 413
    assert api.post(notes, content=iter([b" " * MOST_BYTES] * 2)).status_code == 413
    for body in (b"{", b'{"text": " "}', b'{"text": "\\ud800"}', b'{"text": "x", "by": "y"}', b"[" * 100_000):
        assert api.post(notes, content=body, headers={"Content-Type": "application/json"}).status_code in (400, 422)
    assert ok(api.get(f"cases/{story.alerts[0]['id']}"))["history"] == []
    ok(api.post(notes, json=note, headers={"Origin": "http://localhost:9465", "Host": "localhost:9465"}))


def test_beyond_loopback_it_needs_a_sign_in():
    for settings in (ConsoleSettings(), ConsoleSettings("short"), ConsoleSettings(oidc=PROVIDER)):
        require_sign_in("::1", settings)
        with pytest.raises(UsageError):
            require_sign_in("0.0.0.0", settings)
    team = ConsoleSettings(url="https://offhabit.example", oidc=PROVIDER)
    for settings in (ConsoleSettings(TOKEN), team, ConsoleSettings(url="http://127.0.0.1:9465")):
        require_sign_in("0.0.0.0", settings)
    site = Site.at("0.0.0.0", 9465, team)
    assert [site.answers_to(host) for host in ("offhabit.example", "192.0.2.1:9465", "other.example")] == [1, 1, 0]
    assert not Sessions(site).is_token("")
    assert TOKEN not in repr(ConsoleSettings(TOKEN))


def test_the_highest_role_that_a_claim_gives_counts():
    held = (["all", "dpo"], "all", ["al"], None, [{}])
    assert [role_of({"realm": {"roles": each}}, PROVIDER) for each in held] == ["admin", "reader", None, None, None]


def test_a_store_is_for_one_console_and_of_a_known_format(state, tmp_path, capsys):
    with console_over(state), pytest.raises(OffhabitError, match="another offhabit"), console_over(state):
        pass
    with closing(sqlite3.connect(state / "console" / "console.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(OffhabitError, match="format 2, newer"), console_over(state):
        pass
    assert run(["console", "--state", str(tmp_path / "nothing"), "--http", "127.0.0.1:0"]) == 2
    assert "there is no scan's state" in capsys.readouterr().err
