"""offhabit's own events, the usual names, mappings, and what all formats' values go through."""

import tomllib

import pytest

from offhabit.errors import UsageError
from offhabit.reading import limits
from tests.formats.reading import NINE, SAMPLES, from_file, from_topic, sample

BADGES = {
    "fields": {"time": "at", "user": ["who.login", "who.mail"], "action": "what.0", "outcome": "code"},
    "values": {"outcome": {"E*": "failure", "*": "success"}},
    "defaults": {"category": "auth"},
    "skip": {"who.login": "robot-*"},
    "time_format": "%d|%m|%Y %Hh",
}


def own(**changes):
    return sample("offhabit", **changes)


def test_what_parse_prints_is_read_back_as_the_same_events():
    events = from_topic(*SAMPLES.values()).events
    assert len(events) == len(SAMPLES)
    assert from_topic(*events).events == events


@pytest.mark.parametrize(
    ("record", "kind", "words"),
    [
        (None, "empty", "no value"),
        (b" \n", "empty", "no value"),
        (b"null", "empty", "not a JSON object"),
        (b'{"time": "2026-03-02", "user": "mi', "syntax", "broken JSON"),
        (SAMPLES["offhabit"].replace(b"mirel", b"mir\xe9l"), "encoding", "UTF-8"),
        (own(user=...), "missing_field", "no user"),
        (own(user=None), "missing_field", "no user"),
        (own(action="  "), "missing_field", "no action"),
        (own(user={"a": 1}), "bad_value", "user"),
        (own(bytes=float("nan")), "syntax", "NaN"),
        (own(bytes="NaN"), "bad_value", "bytes"),
        (own(bytes=-5), "bad_value", "-5"),
        (own(bytes=1.5), "bad_value", "whole number"),
        (own(count=0), "bad_value", "count"),
        (own(outcome="purple"), "bad_value", "purple"),
        (own(latitude=91), "bad_value", "latitude"),
        (sample("m365", Workload=[1]), "bad_value", "Workload"),
        ("hello", "unknown_format", "no known format"),
        (own(count=limits.COUNT + 1), "over_limit", "count"),
        (own(bytes=10**30), "over_limit", "bytes"),
        (own(user="m" * (limits.NAME_BYTES + 1)), "over_limit", "user"),
        (own(resource="r" * (limits.FIELD_BYTES + 1)), "over_limit", "resource"),
        (own(note="n" * limits.RECORD_BYTES), "over_limit", "record"),
        (b'{"a":' + b"[" * 100_000 + b"]" * 100_000 + b"}", "over_limit", "nested"),
        ([[[[[own()]]]]], "over_limit", "wrappers"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]>' + SAMPLES["windows-xml"], "syntax", "entities"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_record_is_rejected_with_its_place_and_reason_and_stops_nothing(record, kind, words):
    result = from_topic(*[own()] * 10, record, own())
    (reject,) = result.rejects
    assert (reject.kind, reject.topic, reject.partition, reject.offset) == (kind, "raw", 0, 10)
    assert words in reject.reason
    assert len(reject.bytes) <= limits.KEPT_BYTES
    assert (result.tally.read, result.tally.events, result.tally.rejects) == (12, 11, {kind: 1})


def test_values_at_the_limits_are_read():
    record = own(user="m" * limits.NAME_BYTES, resource="r" * limits.FIELD_BYTES, count=limits.COUNT, bytes=limits.SIZE)
    assert from_topic(record).event["count"] == limits.COUNT
    deep = SAMPLES["okta"][:-1] + b',"a":' + b"[" * 500 + b"]" * 500 + b"}"
    assert from_topic(deep).event == from_topic(SAMPLES["okta"]).event


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        *((text, None) for text in ("LOCAL", "-", "", "gate1", "999.0.2.8")),
        *((text, "192.0.2.8") for text in ("::ffff:192.0.2.8", "192.0.2.8:4100", "[::FFFF:192.0.2.8]:1", " 192.0.2.8")),
        *((text, "2001:db8::9") for text in ("2001:0DB8:0::9", "[2001:db8::9]:443", "2001:db8::9%eth0")),
    ],
)
def test_an_address_has_one_spelling_and_a_placeholder_is_none(written, expected):
    result = from_topic(own(src_ip=written), sample("windows", winlog__event_data__IpAddress=written))
    assert result.column("src_ip") == [expected] * 2


@pytest.mark.parametrize("written", [48213, 48213.0, "48213", "48,213", "48.213", "48 213", "4.8213E+04", "48213,0"])
def test_sizes_as_spreadsheets_write_them(written):
    assert from_topic(own(bytes=written)).event["bytes"] == 48213


def test_a_country_has_one_spelling():
    assert from_topic(SAMPLES["okta"], SAMPLES["entra-graph"], own(country="at")).column("country") == ["AT"] * 3


@pytest.mark.parametrize("name", [name for name, record in SAMPLES.items() if b"ev-4471" in record])
def test_a_redelivered_record_keeps_its_id_and_a_like_one_has_another(name):
    first, again, other = from_topic(SAMPLES[name], SAMPLES[name], SAMPLES[name].replace(b"ev-4471", b"ev-2")).events
    assert first["id"] == again["id"] != other["id"]


@pytest.mark.parametrize(
    "record",
    [
        {"timestamp": NINE, "username": "Mirel", "event": "login"},
        {"Time": NINE, "User": "mirel", "Action": "login", "shoe": 41},
        {"ts": 1772442000, "actor": {"name": "mirel"}, "event_type": "login"},
        "Date;Time;User Name;Activity\n02.03.2026;09:00;mirel;login\n",
        f"{NINE},mirel,login",
    ],
)
def test_usual_names_need_no_mapping(record):
    assert from_topic(record).event == from_topic({"time": NINE, "user": "mirel", "action": "login"}).event


def test_a_mapping_reads_json_and_csv_alike(tmp_path):
    records = [
        {"at": "02|03|2026 09h", "who": {"mail": "mirel"}, "what": ["door"], "code": "e12"},
        {"at": "02|03|2026 09h", "who": {"login": "Robot-3"}, "what": ["door"]},
        {"at": "yesterday", "who": {"login": "tovan"}, "what": ["door"]},
    ]
    result = from_topic(*records, mappings={"badges": BADGES})
    assert result.events == [
        {"time": NINE, "user": "mirel", "action": "door", "category": "auth", "outcome": "failure"}
    ]
    assert (result.tally.no_user, result.kinds) == (1, ["bad_time"])
    rows = "at,who.mail,what.0,code\n02|03|2026 09h,mirel,door,E1\n"
    assert from_file(tmp_path, rows, mappings={"badges": BADGES}).events == result.events
    bare = {"badges": BADGES | {"columns": ["at", "who.mail", "what.0", "code"], "time_format": None}}
    assert from_topic(f"{NINE},mirel,door,E1", mappings=bare).events == result.events


def test_a_mapping_comes_before_a_built_in_format():
    mine = {"fields": {"time": "published", "user": "actor.id", "action": "severity"}, "match": {"severity": "warn"}}
    records = [SAMPLES["okta"]] * 20 + [sample("okta", severity="WARN")]
    assert from_topic(*records, mappings={"mine": mine}).column("action")[-2:] == ["user.session.start", "WARN"]


@pytest.mark.parametrize(
    "content", [{"when": NINE, "who": {"mail": "mirel"}, "what": "door"}, f"when,who.mail,what\n{NINE},mirel,door\n"]
)
def test_an_unknown_format_shows_its_fields_and_a_mapping_that_works(tmp_path, content):
    reason = from_file(tmp_path, content).rejects[0].reason
    assert "when, who.mail, what" in reason
    mappings = tomllib.loads(reason[reason.index("[input") :])["input"]["mappings"]
    assert from_file(tmp_path, content, mappings=mappings).event["user"] == "mirel"


def test_a_named_format_reads_nothing_else():
    result = from_topic(SAMPLES["okta"], SAMPLES["m365"], SAMPLES["offhabit"], format="Okta")
    assert (len(result.events), result.kinds) == (1, ["unknown_format"] * 2)
    with pytest.raises(UsageError, match="choose from access, asa, cef"):
        from_topic(format="octa")


def test_own_events_are_read_beside_a_mapping():
    assert len(from_topic(*[own()] * 20, mappings={"badges": BADGES}).events) == 20
