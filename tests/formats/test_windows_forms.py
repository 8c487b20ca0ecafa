"""Windows events as people hold them: .evtx, its dumps, and exports that keep only the message."""

import json
import struct
from xml.etree import ElementTree

import pytest

from offhabit.formats.reader import LogReader
from offhabit.reading.sources import find_sources
from offhabit.settings import Settings
from tests.formats.reading import HOME, NINE, SAMPLES, from_file, result
from tests.formats.vendor_records import read

AUDITING, COMPUTER = "Microsoft-Windows-Security-Auditing", "fs1.fernco.example"
DATA = {"TargetUserName": "mirel", "TargetDomainName": "FERNCO", "LogonType": "10", "SubStatus": "0xc000006a"}
DATA |= {"WorkstationName": "PC9", "IpAddress": "192.0.2.8"}
EXPECTED = {"time": NINE, "user": "mirel", "action": "remote logon", "outcome": "failure", "src_ip": "192.0.2.8"}
EXPECTED |= {"failure_reason": "password", "src_host": "PC9", "interactive": True}
SUBJECT = "Subject:\n\tSecurity ID:\t\tFERNCO\\tovan\n\tAccount Name:\t\ttovan\n\tAccount Domain:\t\tFERNCO\n\n"
MESSAGE = (
    f"An account failed to log on.\n\n{SUBJECT}Logon Type:\t\t\t10\n\n"
    "Account For Which Logon Failed:\n\tSecurity ID:\t\tNULL SID\n\tAccount Name:\t\tmirel\n"
    "\tAccount Domain:\t\tFERNCO\n\nFailure Information:\n\tStatus:\t\t\t0xC000006D\n\tSub Status:\t\t0xC000006A\n\n"
    "Network Information:\n\tWorkstation Name:\tPC9\n\tSource Network Address:\t192.0.2.8\n\nSome words of help.\n"
)
ONE_LINE = MESSAGE.replace("\n", "  ").replace("\t", " ")
SYSTEM = {"EventID": 4625, "Computer": COMPUTER}
NAMED = {"Data": [{"@Name": name, "#text": value} for name, value in DATA.items()]}


def dump(mark):
    system = SYSTEM | {"Provider": mark(Name=AUDITING), "TimeCreated": mark(SystemTime=NINE)}
    return {"Event": {"System": system, "EventData": DATA}}


def splunk(number=4625, message=MESSAGE, time="03/02/2026 09:00:00 AM"):
    source = "SourceName=Microsoft Windows security auditing."
    return f"{time}\nLogName=Security\nEventCode={number}\nComputerName={COMPUTER}\n{source}\nMessage={message}\n"


def snare(tab="\t"):
    parts = ["MSWinEventLog", "1", "Security", "7", "Mon Mar 02 09:00:00 2026", "4625", AUDITING, "N/A", "N/A"]
    return tab.join([*parts, "Failure Audit", COMPUTER, "Logon", "", ONE_LINE, "7"])


FORMS = {
    "evtx_dump": dump(lambda **given: {"#attributes": given}),
    "xml as json": dump(lambda **given: {f"@{name}": value for name, value in given.items()}),
    "evtxecmd": SYSTEM | {"EventRecordId": "7", "TimeCreated": NINE, "Payload": json.dumps({"EventData": NAMED})},
    "flat": SYSTEM | DATA | {"TimeCreated": NINE},
    "wazuh": {
        "manager": {"name": "wz"},
        "data": {
            "win": {
                "system": {"eventID": "4625", "systemTime": NINE, "computer": COMPUTER},
                "eventdata": {name[0].lower() + name[1:]: value for name, value in DATA.items()},
            }
        },
    },
    "powershell json": {
        "Id": 4625,
        "ProviderName": AUDITING,
        "TimeCreated": "/Date(1772442000000)/",
        "Message": MESSAGE,
    },
    "splunk": splunk(),
    "splunk with crlf": splunk().replace("\n", "\r\n"),
    "snare": f"<13>Mar  2 09:00:07 fs1 {snare()}",
    "snare with no header": f"fs1\t{snare()}",
    "snare through rsyslog": f"Mar  2 09:00:07 fs1 {snare('#011')}",
}
TABLES = {
    "event viewer": "Keywords,Date and Time,Source,Event ID,Task Category\r\n"
    f'Audit Failure,2026-03-02 09:00:00,{AUDITING},4625,Logon,"{MESSAGE}"\r\n',
    "powershell": "#TYPE System.Diagnostics.Eventing.Reader.EventLogRecord\n"
    '"Message","Id","ProviderName","TimeCreated"\n'
    f'"{MESSAGE}","4625","{AUDITING}","2026-03-02 09:00:00"\n',
}
TABLES["saved by excel"] = TABLES["event viewer"].replace("Category", "Category,").replace(",4625,", ',"4,625",')
TABLES["saved by pandas"] = "TimeGenerated,Channel,EventID,{}\n{},Security,4625.0,{}\n".format(
    ",".join(DATA), NINE, ",".join((DATA | {"LogonType": "10.0"}).values())
)


def evtx(count):
    """One chunk of records in binary XML, without templates."""
    chunk = bytearray(512)

    def name(text):
        chunk.extend(struct.pack("<IIHH", len(chunk) + 4, 0, 0, len(text)) + text.encode("utf-16-le") + bytes(2))

    def value(text):
        chunk.extend(struct.pack("<BBH", 5, 1, len(text)) + text.encode("utf-16-le"))

    def element(node):
        chunk.extend(struct.pack("<BI", 0x41 if node.attrib else 1, 0))
        name(node.tag.rpartition("}")[2])
        chunk.extend(bytes(4 if node.attrib else 0))
        for key, text in node.attrib.items():
            chunk.append(6)
            name(key)
            value(text)
        chunk.append(2)
        if node.text:
            value(node.text)
        for child in node:
            element(child)
        chunk.append(4)

    for number in range(1, count + 1):
        start = len(chunk)
        chunk.extend(struct.pack("<4sIQQ4B", b"**", 0, number, 134 * 10**15, 15, 1, 1, 0))
        element(ElementTree.fromstring(SAMPLES["windows-xml"]))
        size = struct.pack("<I", len(chunk) + 5 - start)
        chunk[start + 4 : start + 8] = size
        chunk.extend(b"\0" + size)
    chunk[:52] = struct.pack("<8s4Q3I", b"ElfChnk", 1, count, 1, count, 128, start, len(chunk))
    header = struct.pack("<8s3QI4H", b"ElfFile", 0, 0, count + 1, 128, 1, 3, 4096, 1)
    return header.ljust(4096, b"\0") + bytes(chunk).ljust(65536, b"\0")


def fields(event, expected):
    return {name: event.get(name) for name in expected}


@pytest.mark.parametrize("form", FORMS)
def test_one_failed_logon_in_a_topic_and_in_a_file(form, tmp_path):
    assert fields(read(FORMS[form]).event, EXPECTED) == EXPECTED
    assert fields(from_file(tmp_path, FORMS[form], **HOME).event, EXPECTED) == EXPECTED


@pytest.mark.parametrize("form", TABLES)
def test_the_same_in_a_table(form, tmp_path):
    assert fields(from_file(tmp_path, TABLES[form], **HOME).event, EXPECTED) == EXPECTED


@pytest.mark.parametrize(
    ("number", "rest", "expected"),
    [
        (4634, "Logon Type:\t3", {"user": "tovan", "action": "logoff"}),
        (
            4732,
            "Member:\n\tSecurity ID:\tFERNCO\\zed\n\tAccount Name:\t-\n\nGroup:\n\tGroup Name:\tAdministrators\n",
            {"user": "tovan", "target_user": "zed", "granted": "Administrators", "meaning": "privilege_granted"},
        ),
        (
            4738,
            "Target Account:\n\tAccount Name:\tzed\n\nChanged Attributes:\n\tUser Account Control:\t\n"
            "\t\tAccount Enabled\n\t\t'Don't Require Preauth' - Enabled\n\tUser Parameters:\t-",
            {"target_user": "zed", "meaning": "defence_off"},
        ),
        (4719, "Audit Policy Change:\n\tChanges:\t\tSuccess removed", {"meaning": "logging_off"}),
        (
            4688,
            "Process Information:\n\tProcess Command Line:\twevtutil  cl Security",
            {"details": "wevtutil cl Security"},
        ),
    ],
)
def test_other_messages(number, rest, expected):
    assert fields(read(splunk(number, f"It happened.\n\n{SUBJECT}{rest}")).event, expected) == expected


def test_splunks_times_have_the_month_first_and_twelve_hours(tmp_path):
    times = ("03/02/2026 12:05:00 AM", "03/02/2026 12:05:00 PM", "03/02/2026 01:05:00.250 PM")
    read_times = from_file(tmp_path, "".join(splunk(time=time) for time in times), date_order="dmy").column("time")
    assert [time[:16] for time in read_times] == ["2026-03-02T00:05", "2026-03-02T12:05", "2026-03-02T13:05"]


def test_an_event_id_that_is_no_number_is_rejected():
    assert read(splunk(number="#REF!")).kinds == ["bad_value"]


def test_a_message_in_another_language_is_rejected_with_advice():
    (reject,) = read(splunk(message="Fehler beim Anmelden.\n\nKonto:\n\tKontoname:\t\tmirel\n")).rejects
    assert ".evtx" in reject.reason


def test_an_evtx_file_gives_what_its_xml_does(tmp_path):
    assert from_file(tmp_path, evtx(3), **HOME).events == [read(SAMPLES["windows-xml"]).event] * 3


@pytest.mark.parametrize(
    ("damage", "events", "reason"),
    [
        (lambda whole: whole[:100], 0, "header"),
        (lambda whole: whole[:30000], 0, "cut short"),
        (lambda whole: whole[:4096] + b"x" * 65536 + whole[4096:], 2, "damaged"),
    ],
)
def test_a_damaged_evtx_file_gives_what_it_can_and_says_so(tmp_path, damage, events, reason):
    parsed = from_file(tmp_path, damage(evtx(2)))
    assert len(parsed.events) == events
    assert [reason in reject.reason for reject in parsed.rejects] == [True]


@pytest.mark.shared
def test_real_evtx_files_agree_with_winlogbeats_reading(shared_data):
    def events(path):
        found = result([part for source in find_sources([path]) for part in LogReader(Settings()).read(source)])
        assert not found.rejects
        return [event | {"time": event["time"][:19]} for event in found.events]

    paths = sorted((shared_data / "logs" / "evtx").glob("*.evtx"))
    read_events = [events(path) for path in paths]
    assert read_events == [events(path.with_suffix(".golden.json")) for path in paths]
    assert [len(each) for each in read_events] == [1, 7, 1, 1]
