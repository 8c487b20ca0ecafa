"""The bodies, against the fields and limits that each service documents."""

import json

import pytest
from msgspec.structs import asdict, replace

from offhabit.outputs.chat import chat_at, chat_message, chat_text
from offhabit.schema.alerts import Provisional, Reason
from tests.alerts.scenes import an_alert

HOSTILE = "<!channel> <users/all> @here x@all [go](https://evil.example) {{{DATE(0)}} ```\n\x1b"


def saying(text):
    return replace(an_alert(), user=text, next_step=text, reasons=[Reason("overall", 9, 1, text)] * 5)


def slack_texts(body):
    assert set(body) == {"text", "blocks"} and len(body["blocks"]) <= 50
    texts = []
    for block in body["blocks"]:
        (text,) = block["elements"] if block["type"] == "context" else [block["text"]]
        assert text["type"] == "plain_text"
        assert 0 < len(text["text"].encode("utf-16-le")) / 2 <= (150 if block["type"] == "header" else 3000)
        texts.append(text["text"])
    return texts


def teams_texts(body):
    (attachment,) = body["attachments"]
    assert (body["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    assert attachment["content"]["type"] == "AdaptiveCard"
    assert len(json.dumps(body, ensure_ascii=False).encode()) < 28_000
    runs = [run for block in attachment["content"]["body"] for run in block["inlines"]]
    assert {run["type"] for run in runs} == {"TextRun"}
    return [run["text"] for run in runs]


def google_texts(body):
    assert set(body) == {"text"} and len(json.dumps(body, ensure_ascii=False).encode()) < 32_000
    return body["text"].split("\n")


@pytest.fixture(params=[("slack", slack_texts), ("teams", teams_texts), ("google-chat", google_texts)])
def shown(request):
    chat, texts = request.param
    return lambda alert: texts(chat_message(alert, chat))


def test_a_message_says_who_why_and_how_to_answer(shown):
    alert = an_alert()
    lines = shown(alert)
    assert alert.user in lines[0] and alert.reasons[0].text in lines[1] and alert.id in lines[-1]
    (line,) = shown(Provisional(**asdict(alert), status="withdrawn", as_of=alert.window_end))
    assert line.endswith("withdrawn")


@pytest.mark.parametrize("letter", ["𝕩", "\x01", '"', "&"])
@pytest.mark.parametrize("length", [50, 50_000])
def test_long_text_fits_the_limits(shown, letter, length):
    assert len(shown(saying(letter * length))) == 6


def test_hostile_text_stays_text(shown):
    for text in ("".join(shown(saying(HOSTILE))), chat_text(saying(HOSTILE))):
        assert not any(live in text for live in ("<", "@", "](", "://", "`", "\x1b", "{{"))
    assert "&lt;!channel&gt;" in chat_text(saying(HOSTILE)) and len(chat_text(saying(HOSTILE)).splitlines()) == 6
    assert "mirel@fernco.example" in shown(saying("mirel@fernco.example"))[0]


def test_a_chat_service_is_known_by_its_host():
    assert [chat_at(host) for host in ("prod-7.westus.logic.azure.com", "nothooks.slack.com")] == ["teams", None]
