"""A webhook that refuses some alerts."""

import pytest
from msgspec.structs import replace

from offhabit.errors import OffhabitError
from offhabit.outputs.webhook import Refused
from offhabit.schema.alerts import to_json
from offhabit_agents.client import forwarding
from offhabit_agents.client.forwarding import Forwarder
from tests.alerts.receiver import listening
from tests.alerts.scenes import an_alert

pytestmark = pytest.mark.kafka


@pytest.fixture
def alerted(deploy):
    deployment = deploy()
    deployment.create_topics()
    deployment.produce([to_json(replace(an_alert(), id=name)) for name in "abcd"], topic=deployment.topics.alerts)
    return deployment


def test_a_refused_alert_is_set_aside_counted_and_sent_again(alerted):
    with listening() as hook:
        options = "--webhook", hook.url, "--chat", "google-chat"
        hook.answers += [(200, {}), (413, {}, b"too large")]
        _, said = alerted.run("alerts", "--no-follow", *options, code=1)
        assert "alert b: it answered with status 413, saying: too large" in said and "1 alert set aside" in said
        assert "Sent 1 alert again" in alerted.run("alerts", "--resend", *options)[1]
    assert [headers["Idempotency-Key"] for headers, _ in hook.posts] == list("abcdb")
    assert {tuple(body) for _, body in hook.posts} == {("text",)}


def test_resending_beside_a_running_forwarder_and_the_limit(alerted, monkeypatch):
    monkeypatch.setattr(forwarding, "MOST_SET_ASIDE", 1)
    refused, taken = set("acd"), []

    def send(alert):
        if alert.id in refused:
            raise Refused(f"not {alert.id}")
        taken.append(alert.id)

    def forwarder():
        return Forwarder(alerted.admin, alerted.settings, "hook", send, print)

    running = forwarder().forward(follow=True)
    assert next(running).id == "b"
    with pytest.raises(OffhabitError, match="1 of 1 alert stay set aside"):
        list(forwarder().resend())
    refused.remove("a")
    assert [alert.id for alert in forwarder().resend()] == ["a"]
    with pytest.raises(OffhabitError, match="not d; 1 are set aside already"):
        next(running)
    refused.clear()
    for _ in range(2):
        list(forwarder().forward(follow=False))
        list(forwarder().resend())
    assert taken == list("badc")
