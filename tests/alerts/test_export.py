import json

import jsonschema
import pytest
from msgspec.structs import replace
from ocsf_json_schema import OcsfJsonSchemaEmbedded, get_ocsf_schema

from offhabit.errors import OffhabitError, UsageError
from offhabit.outputs.export import OCSF_VERSION, encode
from offhabit.outputs.webhook import Webhook, chat_text
from offhabit.schema.alerts import Identity, Reason, to_json
from tests.alerts.receiver import listening
from tests.alerts.scenes import an_alert


def bare_alert():
    return replace(an_alert(), person=Identity(), evidence=[], reasons=[Reason("overall", 9, 1, "Odd.")])


def test_the_default_schema_is_the_alert_itself():
    assert encode(an_alert()) == to_json(an_alert())


def test_ocsf_findings_follow_the_published_schema():
    published = OcsfJsonSchemaEmbedded(get_ocsf_schema(version=OCSF_VERSION))
    validator = jsonschema.Draft202012Validator(published.get_class_schema(class_name="detection_finding", profiles=[]))
    finding = json.loads(encode(an_alert(), "ocsf"))
    validator.validate(finding)
    validator.validate(json.loads(encode(bare_alert(), "ocsf")))
    assert not validator.is_valid(finding | {"severity_id": 17})
    assert finding["start_time"] == 1_772_409_600_000
    assert finding["evidences"][0]["user"]["ldap_person"] == {"job_title": "Engineer", "manager": {"name": "tovan"}}
    assert finding["finding_info"]["attacks"][0]["sub_technique"]["uid"] == "T1052.001"


def test_ecs_documents():
    alert = an_alert()
    document = json.loads(encode(alert, "ecs"))
    assert document["@timestamp"] == "2026-03-03T00:00:00Z"
    assert (document["event"]["kind"], document["event"]["id"]) == ("alert", alert.id)
    assert document["user"] == {"name": "mirel", "full_name": "Mirel Osk", "roles": ["Engineer"]}
    technique = document["threat"]["technique"]
    assert (technique["id"], technique["subtechnique"]["id"]) == (["T1052"], ["T1052.001"])
    assert "threat" not in json.loads(encode(bare_alert(), "ecs"))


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


@pytest.mark.parametrize(("status", "attempts"), [(404, 1), (302, 1), (500, 9)])
def test_the_webhook_gives_up_clearly_and_keeps_its_url_secret(receiver, status, attempts):
    receiver.answers += [(status, {"Location": receiver.url})] * 20
    with pytest.raises(OffhabitError, match=f"127.0.0.1.*status {status}") as failure:
        Webhook(receiver.url, "ocsf", print, sleep=lambda _: None).send(an_alert())
    assert len(receiver.posts) == attempts
    assert "s3cret" not in str(failure.value)


@pytest.mark.parametrize(
    "url", ["hooks", "ftp://127.0.0.1/", "http://127.0.0.1:port/", "http://a:b@127.0.0.1/", "http:///a b"]
)
def test_a_wrong_url_is_refused_before_anything_is_sent(url):
    with pytest.raises(UsageError, match="URL"):
        Webhook(url, "offhabit", print)


def test_hostile_text_stays_text_in_chat():
    hostile = "<!channel> @here x@all [go](https://evil.example) ```\n\x1b"
    text = chat_text(an_alert(hostile, text=hostile))
    assert "&lt;!channel&gt;" in text
    assert not any(live in text for live in ("<", "@", "](", "://", "`", "\x1b"))
    assert len(text.splitlines()) == 5
    assert "mirel@fernco.example" in chat_text(an_alert("mirel@fernco.example"))
