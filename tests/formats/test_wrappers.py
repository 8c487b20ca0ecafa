"""Any record that we know gives the same events inside any export."""

import json

import pytest

from offhabit.reading import limits
from tests.formats.reading import NINE, OBJECTS, SAMPLES, as_bytes, as_csv, from_file, from_topic, parse, reader, sample

LATER = "2026-03-02T09:04:10.000Z"
ONE_LINE = [name for name, record in SAMPLES.items() if b"\n" not in record and name != "cert"]
VENDORS = [name for name in OBJECTS if name not in ("offhabit", "usual-names")]
SSH = "Mar  2 10:00:00 gate1 sshd[71]: Accepted password for mirel from 192.0.2.8 port 4100 ssh2"


def columns_and_rows(rows):
    return {"columns": [{"name": name} for name in rows[0]], "rows": [list(row.values()) for row in rows]}


AROUND_TEXT = {
    "splunk csv": lambda text: as_csv([{"_time": NINE, "host": "idx1", "user": "x", "action": "y", "_raw": text}]),
    "splunk json": lambda text: {"result": {"_time": NINE, "user": "x", "action": "y", "_raw": text}},
    "splunk rows": lambda text: {"fields": ["_raw", "_time"], "rows": [[text, NINE]]},
    "splunk collector": lambda text: {"time": 1772442000, "sourcetype": "any", "event": text},
    "cloudwatch csv": lambda text: as_csv([{"timestamp": 1772442250000, "message": text}]),
    "cloudwatch export": lambda text: f"{LATER} {text}",
    "logs insights": lambda text: {"results": [[{"field": "@message", "value": text}]], "status": "Complete"},
    "kibana csv": lambda text: as_csv([{"@timestamp": LATER, "_id": "a1", "message": text}]),
    "opensearch csv": lambda text: as_csv([{"_index": "logs", "_source.@timestamp": LATER, "_source.message": text}]),
    "log analytics": lambda text: {"tables": [columns_and_rows([{"TimeGenerated": LATER, "RawData": text}])]},
    "athena answer": lambda text: {"ResultSet": {"Rows": [{"Data": [{"VarCharValue": it}]} for it in ("log", text)]}},
    "wazuh archives": lambda text: {"timestamp": LATER, "agent": {"id": "001"}, "full_log": text, "decoder": {}},
    "wazuh text": lambda text: f"2026 Mar 02 09:04:10 (gate1) any->/var/log/any.log {text}",
    "logstash": lambda text: {"@timestamp": LATER, "@version": "1", "event": {"original": text}, "tags": []},
}
HEADERS = [
    f"<14>1 {LATER} relay app 612 - - ",
    f'<14>1 {LATER} relay app - - [origin ip="192.0.2.1"] ',
    "<14>Mar  2 09:04:10 relay app[612]: ",
    "Mar  2 09:04:10 relay app: @cee: ",
    "Mar  2 09:04:10 relay ",
    f"{LATER} stdout F ",
    f"{LATER}\tapp.audit\t",
]


def flattened(value, path="", step="{}.{}"):
    if not isinstance(value, dict | list):
        return {path: json.dumps(value) if isinstance(value, bool) else value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    inner = ((f"{path}.{key}" if isinstance(key, str) else step.format(path, key), it) for key, it in items)
    return {name.lstrip("."): cell for key, it in inner for name, cell in flattened(it, key, step).items()}


def cells(record, write=json.dumps):
    return {key: write(it) if isinstance(it, dict | list | bool) else it for key, it in record.items()}


AROUND_OBJECTS = {
    "dotted columns": lambda record: as_csv([flattened(record)]),
    "indexed columns": lambda record: as_csv([flattened(record, step="{}[{}]")]),
    "under _source": lambda record: as_csv([flattened({"_source": record})]),
    "json in cells": lambda record: as_csv([cells(record)]),
    "pandas": lambda record: as_csv([{"": 0} | cells(record, repr)]),
    "query answer": lambda record: {"tables": [columns_and_rows([cells(record)])]},
    "logstash's target": lambda record: {"@timestamp": LATER, "@version": "1", "parsed": record},
    "logstash's split": lambda record: {"@timestamp": LATER, "@version": "1", "Records": record},
    "wazuh's data": lambda record: {"timestamp": LATER, "data": {"integration": "any", "any": record}},
    "json in a string": lambda record: {"sent": LATER, "payload": json.dumps(record)},
}


@pytest.mark.parametrize("wrapper", AROUND_TEXT)
def test_a_record_as_text_in_an_export(tmp_path, wrapper):
    wrapped = [AROUND_TEXT[wrapper](SAMPLES[name].decode()) for name in ONE_LINE]
    expected = from_topic(*(SAMPLES[name] for name in ONE_LINE))
    assert len(expected.events) == len(ONE_LINE)
    assert from_topic(*wrapped) == expected
    assert from_file(tmp_path, AROUND_TEXT[wrapper](SAMPLES["okta"].decode())) == from_topic(SAMPLES["okta"])


@pytest.mark.parametrize("header", HEADERS)
def test_a_record_after_a_syslog_header(header):
    records = [SAMPLES[name] for name in (*OBJECTS, "windows-xml", "access", "syslog-iso", "syslog-5424")]
    assert from_topic(*(header.encode() + record for record in records)) == from_topic(*records)


def test_only_what_follows_the_header_directly_is_a_record():
    forged = json.dumps({"time": NINE, "user": "tovan", "action": "login"})
    lines = [f"Mar  2 09:00:00 gate1 app[7]: {text}" for text in (f"no such name {forged}", '{"level": "info"}')]
    assert from_topic(*lines).about_nobody


@pytest.mark.parametrize("wrapper", AROUND_OBJECTS)
def test_an_object_that_was_flattened_or_moved(tmp_path, wrapper):
    for name in VENDORS:
        assert from_file(tmp_path, AROUND_OBJECTS[wrapper](sample(name))).event == from_topic(SAMPLES[name]).event, name


def athena(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key.lower()}={athena(inner)}" for key, inner in value.items()) + "}"
    return "null" if value is None else str(value)


def test_athenas_lower_case_columns_and_struct_text(tmp_path):
    record = sample("cloudtrail", userIdentity__sessionContext={"sourceIdentity": None}, errorCode="AccessDenied")
    row = {key.lower(): cell for key, cell in cells(record).items()} | {"useridentity": athena(record["userIdentity"])}
    assert from_file(tmp_path, as_csv([row])).event == from_topic(record).event


def test_splunks_time_gives_a_line_its_year_and_zone_but_yields_to_a_whole_time(tmp_path):
    rows = [{"_time": "2024-03-02T10:00:00.000+0100", "_raw": raw} for raw in (SSH, SAMPLES["okta"].decode())]
    assert from_file(tmp_path, as_csv(rows)).column("time") == ["2024-03-02T09:00:00Z", NINE]
    assert from_file(tmp_path, as_csv(rows).replace("_time,_raw", "_TIME,_RAW")) == from_file(tmp_path, as_csv(rows))


def test_splunks_extracts_are_read_where_the_raw_line_is_unknown(tmp_path):
    row = {"_time": NINE, "_raw": "?", "user": "mirel", "action": "failure", "src": "192.0.2.8", "dest": "gate1"}
    event = from_file(tmp_path, as_csv([row])).event
    assert [event[name] for name in ("category", "outcome", "src_ip", "host")] == [
        "auth",
        "failure",
        row["src"],
        "gate1",
    ]


def test_kibanas_times_are_local_and_its_dashes_empty(tmp_path):
    row = {"@timestamp": "Mar 2, 2026 @ 10:00:00.000", "user.name": "mirel", "event.action": "open", "host.name": "-"}
    event = from_file(tmp_path, as_csv([row | {"file.size": "1,024"}]), timezone="Europe/Berlin").event
    assert (event["time"], event["bytes"], event.get("host")) == (NINE, 1024, None)


UTC = {"TimeGenerated [UTC]": "2.3.2026, 09:00:00.000"}
LAYOUTS = {
    "sentinel's cloudtrail": (
        UTC
        | {"EventSource": "iam.amazonaws.com", "EventName": "CreateUser", "UserIdentityType": "AssumedRole"}
        | {"UserIdentityArn": "arn:aws:sts::1:assumed-role/Ops/mirel", "ErrorCode": "AccessDenied", "AwsEventId": "e7"},
        {"category": "admin", "outcome": "failure", "id": "e7"},
    ),
    "aws console": (
        {"User name": "mirel", "Event time": NINE, "Event source": "iam.amazonaws.com", "Event name": "CreateUser"}
        | {"Source IP address": "192.0.2.8", "Error code": "AccessDenied"},
        {"category": "admin", "outcome": "failure", "src_ip": "192.0.2.8"},
    ),
    "office activity": (
        UTC
        | {
            "OfficeWorkload": "SharePoint",
            "Operation": "FileDownloaded",
            "UserId": "mirel",
            "OfficeObjectId": "q1.xlsx",
        }
        | {"ClientIP": "", "Client_IPAddress": "192.0.2.8"},
        {"category": "file", "resource": "q1.xlsx", "src_ip": "192.0.2.8"},
    ),
    "audit logs": (
        UTC
        | {"OperationName": "Add user", "InitiatedBy": '{"user": {"userPrincipalName": "mirel"}}', "Result": "failure"},
        {"action": "Add user", "outcome": "failure"},
    ),
    "sign-in logs": (
        UTC
        | {"UserPrincipalName": "mirel", "ResultType": "50126", "DeviceDetail": '{"displayName": "desk17"}'}
        | {"LocationDetails": '{"countryOrRegion": "AT", "geoCoordinates": {"latitude": 48.2, "longitude": 16.4}}'},
        {"outcome": "failure", "host": "desk17", "country": "AT", "latitude": 48.2},
    ),
    "security event": (
        UTC
        | {"Account": "OAKCO\\x", "Activity": "4625", "Channel": "Security", "EventID": "4625", "Computer": "fs1"}
        | {"TargetUserName": "mirel", "LogonType": "3", "IpAddress": "192.0.2.8"},
        {"category": "auth", "outcome": "failure", "src_ip": "192.0.2.8"},
    ),
    "windows event": (
        UTC
        | {"Provider": "Microsoft-Windows-Security-Auditing", "Channel": "Security", "EventID": "4625"}
        | {"Computer": "fs1", "EventData": '{"TargetUserName": "mirel", "LogonType": "3"}'},
        {"category": "auth", "outcome": "failure"},
    ),
    "sentinel's syslog": (
        UTC | {"Computer": "gate1", "ProcessName": "sshd", "SyslogMessage": SSH.partition(": ")[2]},
        {"host": "gate1", "src_ip": "192.0.2.8"},
    ),
    "common security log": (
        UTC
        | {"DeviceVendor": "Fern", "DeviceEventClassID": "100", "Activity": "Login", "SourceUserName": "mirel"}
        | {"SourceIP": "192.0.2.8", "EventOutcome": "failure"},
        {"outcome": "failure", "src_ip": "192.0.2.8"},
    ),
    "okta in a custom table": (
        UTC
        | {"published_t": NINE, "eventType_s": "user.session.start", "actor_alternateId_s": "mirel"}
        | {"outcome_result_s": "FAILURE", "client_ipAddress_s": "192.0.2.8"},
        {"category": "auth", "outcome": "failure", "src_ip": "192.0.2.8"},
    ),
    "okta console": (
        {"timestamp": NINE, "event_type": "group.user_membership.add", "actor.alternate_id": "mirel"}
        | {"target0.type": "User", "target0.alternate_id": "tovan", "client.geographical_context.country": "Austria"},
        {"target_user": "tovan", "country": "AT"},
    ),
    "google console": (
        {"Date": NINE, "User": "mirel", "Event": "Failed login", "Login type": "Google password"},
        {"action": "login_failure", "category": "auth", "outcome": "failure"},
    ),
    "google's drive log": (
        {"Date": NINE, "Actor": "mirel", "Event": "Download", "Document ID": "1x", "Title": "Plan"},
        {"action": "download", "category": "file", "resource": "Plan"},
    ),
    "grok": (
        {"@timestamp": LATER, "timestamp": "Mar  2 10:00:00", "logsource": "gate1", "program": "sshd"}
        | {"message": SSH.partition(": ")[2]},
        {"host": "gate1", "src_ip": "192.0.2.8"},
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_an_export_with_names_of_its_own(tmp_path, name):
    row, expected = LAYOUTS[name]
    expected = {"time": NINE, "user": "mirel"} | expected
    for content in as_csv([row]), row:
        event = from_file(tmp_path, content, timezone="Europe/Berlin").event
        assert {field: event.get(field) for field in expected} == expected


@pytest.mark.parametrize("header", ["Creation Time,User,Operation,Id", "@timestamp,username,event_type,source_ip"])
def test_a_table_that_only_resembles_a_vendors_is_read_by_its_usual_names(tmp_path, header):
    event = from_file(tmp_path, f"{header}\n2026-03-02 10:00:00,mirel,open,\n", timezone="Europe/Berlin").event
    assert (event["time"], event["user"], event["action"]) == (NINE, "mirel", "open")


def test_a_mapping_reaches_into_json_in_a_string(tmp_path):
    mappings = {"mine": {"fields": {"time": "at", "user": "who", "action": "more.what"}}}
    row = {"at": NINE, "who": "mirel", "more": '{"what": "door"}'}
    for content in row, as_csv([row]):
        assert from_file(tmp_path, content, mappings=mappings).event["action"] == "door"


@pytest.mark.parametrize("wrap", [lambda it: {"tables": [columns_and_rows(it)]}, lambda it: {"hits": {"hits": it}}])
def test_an_answer_may_be_longer_than_a_record(tmp_path, wrap):
    rows = [{"time": NINE, "user": f"u{number}", "action": "open", "note": "n" * 60_000} for number in range(80)]
    content = json.dumps(wrap(rows))
    assert len(content) > limits.RECORD_BYTES
    assert from_file(tmp_path, content).column("user") == [row["user"] for row in rows]


def test_records_that_share_a_place_are_numbered(tmp_path, monkeypatch):
    records = [sample("cloudtrail")] * 30
    records[16] = sample("cloudtrail", eventTime="soon")
    parsed = parse(reader(), [SAMPLES["okta"], {"Records": records}])
    numbers = [number for number in range(1, 31) if number != 17]
    assert parsed.events["item"].to_list() == [None, *numbers]
    assert "offset 1, record 17:" in str(parsed.rejects[0])
    monkeypatch.setattr("offhabit.reading.sources.BLOCK_BYTES", 4000)
    monkeypatch.setattr("offhabit.reading.sources._PIECE_BYTES", 333)
    assert "line 1, record 17:" in str(from_file(tmp_path, {"Records": records}).rejects[0])


# One of each kind, for the tests that damage them.
EXPORTED = [
    *(as_bytes(wrap(text)) for wrap in AROUND_TEXT.values() for text in (SSH, SAMPLES["offhabit"].decode())),
    *(header.encode() + SAMPLES["usual-names"] for header in HEADERS),
    *(as_bytes(wrap(sample("cloudtrail"))) for wrap in AROUND_OBJECTS.values()),
    *(as_bytes(form) for row, _ in LAYOUTS.values() for form in (row, as_csv([row]))),
]
