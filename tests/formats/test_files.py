"""Wrappers, and files as people save them."""

import bz2
import gzip
import json
import lzma

import pytest

from offhabit.reading import limits
from tests.formats.reading import NINE, OBJECTS, SAMPLES, from_file, from_topic, sample

WRAPPERS = {
    "array": lambda records: records,
    "cloudtrail": lambda records: {"Records": records},
    "graph": lambda records: {"@odata.context": "x", "value": records, "@odata.nextLink": "y"},
    "azure": lambda records: {"records": records},
    "google": lambda records: {"kind": "admin#reports#activities", "items": records, "nextPageToken": "z"},
    "event hook": lambda records: {"eventType": "com.okta.event_hook", "data": {"events": records}},
    "elasticsearch": lambda records: {"took": 3, "hits": {"hits": [{"_source": record} for record in records]}},
    "cloudwatch": lambda records: {"filters": ["a"], "logEvents": [{"message": json.dumps(each)} for each in records]},
}
ENVELOPES = {
    "filebeat": lambda line: {"@timestamp": NINE, "agent": {}, "log": {"offset": 0}, "message": line},
    "logstash": lambda line: {"@timestamp": NINE, "event": {"original": line}, "message": line},
    "fluent bit": lambda line: {"date": 1772442000.5, "log": line + "\n"},
    "vector": lambda line: {"timestamp": NINE, "source_type": "file", "host": "relay", "message": line},
    "splunk": lambda line: {"preview": False, "result": {"_raw": line}},
}
SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "empty lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "no last newline": str.rstrip,
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode(), 5),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
}
TABLE = f"time,user,action,resource\n{NINE},mirel,open,Grüße\n{NINE},tovan,close,q1\n"
TABLES = {
    "semicolons": TABLE.replace(",", ";"),
    "tabs": TABLE.replace(",", "\t"),
    "bars": TABLE.replace(",", "|"),
    "spaces": TABLE.replace(",", " , "),
    "capitals": TABLE.replace("time,user,action", "TIME,User,ACTION"),
    "title": "Activity, March\n,,,\n" + TABLE,
    "separator hint": "sep=;\n" + TABLE.replace(",", ";"),
    "empty rows": TABLE.replace("\n", "\n,,,\n"),
    "empty column": TABLE.replace("\n", ",\n"),
    "quotes": '"' + TABLE.replace(",", '","').replace("\n", '"\n"')[:-1],
    "header again": TABLE.replace("Grüße\n", "Grüße\ntime,user,action,resource\n"),
}


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("offhabit.reading.sources.BLOCK_BYTES", 4000)
    monkeypatch.setattr("offhabit.reading.sources._PIECE_BYTES", 333)


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("indent", [None, 2])
def test_wrapped_records_give_the_same_events(tmp_path, small_blocks, wrapper, indent):
    records = [sample(name) for name in OBJECTS]
    expected = from_topic(*records)
    document = json.dumps(WRAPPERS[wrapper](records), indent=indent)
    for result in from_topic(document), from_file(tmp_path, document):
        assert (result.events, result.tally) == (expected.events, expected.tally)


@pytest.mark.parametrize("envelope", ENVELOPES)
def test_a_shippers_envelope_changes_nothing(envelope):
    result = from_topic(*(ENVELOPES[envelope](record.decode()) for record in SAMPLES.values()))
    assert result.events == from_topic(*SAMPLES.values()).events


@pytest.mark.parametrize("between", ["\n", "", ",\n"])
@pytest.mark.parametrize("indent", [None, 4])
def test_objects_one_after_another(tmp_path, between, indent):
    records = [sample(name) for name in OBJECTS]
    content = between.join(json.dumps(record, indent=indent) for record in records)
    assert from_file(tmp_path, content).events == from_topic(*records).events


@pytest.mark.parametrize("layout", ["{0}{0}", '<?xml version="1.0" encoding="UTF-16"?>\n<Events>\n{0}\n{0}</Events>'])
def test_xml_exports(tmp_path, layout):
    content = layout.format(SAMPLES["windows-xml"].decode().replace("><", ">\n  <"))
    expected = from_topic(SAMPLES["windows-xml"]).events * 2
    assert from_file(tmp_path, content.encode("utf-16")).events == from_topic(content).events == expected


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("content", [TABLE, b"\n".join(SAMPLES.values()).decode() + "\n"], ids=["table", "lines"])
def test_however_it_was_saved(tmp_path, small_blocks, saving, content):
    expected = from_file(tmp_path, content)
    assert expected.tally.read == expected.tally.events > 1
    assert from_file(tmp_path, SAVINGS[saving](content)) == expected


@pytest.mark.parametrize("layout", TABLES)
def test_however_a_table_is_laid_out(tmp_path, layout):
    assert from_file(tmp_path, TABLES[layout]) == from_file(tmp_path, TABLE)


def test_quoted_fields_may_span_lines_and_blocks(tmp_path, small_blocks):
    result = from_file(tmp_path, "time,user,action,resource\n" + f'{NINE},mirel,open,"a,\n""b""\nc"\n' * 300)
    assert (result.column("resource"), result.rejects) == (['a,\n"b"\nc'] * 300, [])


@pytest.mark.parametrize(
    ("row", "kind"),
    [
        (b'2026-03-02,mirel,"open', "syntax"),
        (b"2026-03-02,mirel,open,a,b", "syntax"),
        (b"2026-03-02,mirel", "missing_field"),
        (b"2026-03-02,mir\xe9l,open", "encoding"),
        (b"2026-03-02,mirel,open," + b"r" * limits.RECORD_BYTES, "over_limit"),
    ],
    ids=range(5),
)
def test_a_bad_row_costs_only_itself(tmp_path, row, kind):
    result = from_file(tmp_path, TABLE.encode() + row + f"\n{NINE},ines,open,q2\n".encode())
    assert [(reject.kind, reject.line, reject.bytes[:40]) for reject in result.rejects] == [(kind, 4, row[:40])]
    assert result.column("user") == ["mirel", "tovan", "ines"]


def test_a_broken_object_in_a_document_costs_only_itself(tmp_path):
    whole = json.dumps(sample("okta"), indent=2)
    result = from_file(tmp_path, "\n".join([whole, whole[:300], whole]))
    assert len(result.events) == 2
    assert [(reject.kind, reject.line) for reject in result.rejects] == [("syntax", whole.count("\n") + 2)]


@pytest.mark.parametrize("first", [SAMPLES["okta"][200:], SAMPLES["okta"][:200], b"Export of 2 March", b"\xff\xfb"])
def test_a_broken_first_line_costs_only_itself(tmp_path, first):
    result = from_file(tmp_path, b"\n".join([first, SAMPLES["okta"], SAMPLES["syslog-iso"], SAMPLES["okta"]]))
    assert (len(result.events), [reject.line for reject in result.rejects]) == (3, [1])


def test_a_cut_archive_gives_what_it_holds_and_says_so(tmp_path):
    rows = "".join(f"{1772442000 + number},mirel,open\n" for number in range(5000))
    result = from_file(tmp_path, gzip.compress(f"time,user,action\n{rows}".encode())[:-5000])
    assert 1000 < len(result.events) < 5000
    assert "cut short" in result.rejects[0].reason


def test_a_binary_log_is_named_with_the_way_to_export_it(tmp_path):
    assert "journalctl" in from_file(tmp_path, b"LPKSHHRH" + bytes(100)).rejects[0].reason
