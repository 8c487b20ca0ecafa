import pytest

from offhabit.errors import OffhabitError, UsageError
from offhabit.outputs.webhook import Refused, Webhook
from offhabit.settings.webhook import WebhookSettings
from tests.alerts.receiver import listening
from tests.alerts.scenes import an_alert


@pytest.fixture
def receiver(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with listening() as server:
        yield server


def test_the_webhook_retries_until_the_alert_is_taken(receiver):
    receiver.answers += [(503, {}), (None, {}), (429, {"Retry-After": "7"})]
    alert, pauses, notes = an_alert(), [], []
    Webhook(receiver.url, "offhabit", notes.append, sleep=pauses.append).send(alert)
    assert pauses == [0.5, 1, 7]
    assert "status 429); trying again in 7 s" in notes[-1] and "s3cret" not in str(notes)
    assert len(receiver.posts) == 4
    headers, body = receiver.posts[-1]
    assert headers["Idempotency-Key"] == body["id"] == alert.id
    assert alert.reasons[0].text in body["text"]


@pytest.mark.parametrize(
    ("status", "attempts", "of_this_alert"),
    [(404, 1, False), (302, 1, False), (503, 9, False), (400, 1, True), (413, 1, True), (500, 9, True)],
)
def test_the_webhook_gives_up_clearly_and_keeps_its_url_secret(receiver, status, attempts, of_this_alert):
    receiver.answers += [(status, {"Location": receiver.url}, b"cannot POST\n/hook/s3cret\x1b" + b"!" * 9000)] * 20
    with pytest.raises(OffhabitError, match=f"127.0.0.1.*status {status}") as failure:
        Webhook(receiver.url, "ocsf", print, sleep=lambda _: None).send(an_alert())
    assert len(receiver.posts) == attempts
    assert "saying: cannot POST /hook/…\\x1b!" in str(failure.value) and len(str(failure.value)) < 500
    assert isinstance(failure.value, Refused) == of_this_alert


def test_an_alert_that_gets_no_answer_in_time_is_sent_once(receiver):
    receiver.answers.append(("never", {}))
    with pytest.raises(Refused, match=r"webhook.timeout \(1s\)"):
        Webhook(receiver.url, "offhabit", print, settings=WebhookSettings("1s")).send(an_alert())
    assert len(receiver.posts) == 1


@pytest.mark.parametrize(
    "url", ["hooks", "ftp://127.0.0.1/", "http://127.0.0.1:port/", "http://a:b@127.0.0.1/", "http:///a b"]
)
def test_a_wrong_url_is_refused_before_anything_is_sent(url):
    with pytest.raises(UsageError, match="URL"):
        Webhook(url, "offhabit", print)
