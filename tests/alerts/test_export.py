import json
from functools import cache

import jsonschema
from msgspec.structs import asdict, replace
from ocsf_json_schema import OcsfJsonSchemaEmbedded, get_ocsf_schema

from offhabit.outputs.export import OCSF_VERSION, encode
from offhabit.outputs.webhook import Webhook
from offhabit.schema.alerts import Identity, Provisional, Reason, to_json
from tests.alerts.scenes import an_alert


def bare_alert():
    return replace(an_alert(), person=Identity(), evidence=[], reasons=[Reason("overall", 9, 1, "Odd.")])


def notices():
    alert = an_alert()
    times = {"raised": alert.window_start, "confirmed": alert.window_end, "withdrawn": alert.window_end}
    return [Provisional(**asdict(alert), status=status, as_of=time) for status, time in times.items()]


@cache
def ocsf_validator():
    published = OcsfJsonSchemaEmbedded(get_ocsf_schema(version=OCSF_VERSION))
    return jsonschema.Draft202012Validator(published.get_class_schema(class_name="detection_finding", profiles=[]))


def test_the_default_schema_is_the_alert_itself():
    assert encode(an_alert()) == to_json(an_alert())


def test_ocsf_findings_follow_the_published_schema():
    validator = ocsf_validator()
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


def test_a_withdrawal_closes_the_ocsf_finding_that_was_raised():
    hook = Webhook("http://127.0.0.1/", "ocsf", print)
    raised, _, withdrawn = bodies = [hook.body(notice) for notice in notices()]
    for body in bodies:
        ocsf_validator().validate(body)
    assert not ocsf_validator().is_valid(raised | {"text": ""})
    steps = [(body["activity_name"], body["type_uid"], body["status"], body["is_alert"]) for body in bodies]
    assert steps == [
        ("Create", 200401, "New", True),
        ("Update", 200402, "New", False),
        ("Close", 200403, "Resolved", False),
    ]
    assert {body["finding_info"]["uid"] for body in bodies} == {an_alert().id}
    assert len({body["metadata"]["uid"] for body in bodies}) == 3
    assert raised["time"] < withdrawn["time"]


def test_a_withdrawal_is_no_new_alert_in_ecs():
    documents = [json.loads(encode(notice, "ecs")) for notice in notices()]
    assert [(each["event"]["kind"], each["event"]["action"]) for each in documents] == [
        ("alert", "raised"),
        ("event", "confirmed"),
        ("event", "withdrawn"),
    ]
    assert {each["event"]["id"] for each in documents} == {an_alert().id}
    assert documents[2]["offhabit"]["status"] == "withdrawn" and "(withdrawn)" in documents[2]["message"]
