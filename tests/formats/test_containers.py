"""Archives, compression, workbooks and Parquet, and the limits on each."""

import gzip
import io
import json
import tarfile
import tracemalloc
from datetime import datetime

import polars as pl
import pytest

from offhabit.errors import OffhabitError
from offhabit.people.directory import load_directory
from offhabit.reading import limits
from offhabit.reading.compression import zstd
from offhabit.reading.sources import find_sources
from offhabit.runner.seen import Seen
from offhabit.runner.unread import UnreadLines
from tests.formats.reading import NINE, OBJECTS, SAMPLES, from_file, from_files, from_topic, reader, workbook, zipped

LINES = b"\n".join(SAMPLES[name] for name in SAMPLES if b"\n" not in SAMPLES[name]) + b"\n"
TABLE = f"time,user,action\n{NINE},mirel,open\n".encode()


def tarred(files, mode="w:gz"):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode=mode) as archive:
        for name, content in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return data.getvalue()


def parquet(frame):
    data = io.BytesIO()
    frame.write_parquet(data)
    return data.getvalue()


CONTAINERS = {
    "zip": lambda data: zipped({"logs/a": data, "__MACOSX/logs/._a": b"\0\5", "logs/.DS_Store": b"\0"}),
    "zstd": zstd.compress,
    "zstd in frames": lambda data: zstd.compress(data[:30]) + zstd.compress(data[30:]),
    "tar": lambda data: tarred({"./a": data}, "w"),
    "tar.gz": lambda data: tarred({"a": data}),
    "gzip twice": lambda data: gzip.compress(gzip.compress(data)),
    "gzip in a zip in a zip": lambda data: zipped({"inner.zip": zipped({"a.gz": gzip.compress(data)})}),
}
CONTENTS = {
    "lines": LINES,
    "table": TABLE,
    "workbook": workbook(Log=[["time", "user", "action"], [NINE, "mirel", "open"]]),
    "parquet": parquet(pl.read_csv(TABLE)),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_container_changes_nothing(tmp_path, container):
    for name, content in CONTENTS.items():
        expected = from_file(tmp_path, content)
        assert expected.tally.read == expected.tally.events > 0
        assert from_file(tmp_path, CONTAINERS[container](content)) == expected, name


def test_each_member_has_its_own_layout_name_and_year(tmp_path):
    files = {"b.csv": TABLE + b"soon,mirel,open\n", "a.log": SAMPLES["syslog-3164"], "../c.json": SAMPLES["okta"]}
    result = from_file(tmp_path, zipped(files), modified="2030-01-01T00:00:00Z")
    assert result.column("time") == [NINE] * 3
    assert [(reject.file, reject.line) for reject in result.rejects] == [(f"{tmp_path}/log/b.csv", 3)]
    assert [path.name for path in tmp_path.iterdir()] == ["log"]


def test_a_later_scan_takes_only_the_new_members(tmp_path):
    seen, path = Seen(), tmp_path / "logs.zip"
    files = {"a": TABLE, "b": SAMPLES["okta"], "copy of b": SAMPLES["okta"]}
    for content, expected in (files, ["a", "b"]), (files | {"c": SAMPLES["m365"]}, ["c"]):
        path.write_bytes(zipped(content))
        parts = UnreadLines(reader(), seen).read(find_sources([path]), lambda _: None)
        assert [name for part in parts for name in part.events["source"]] == [f"{path}/{name}" for name in expected]


def test_a_workbooks_sheets_and_cells(tmp_path):
    typed = [["March"], [], ["Time", "User", "Action", "Size"], [datetime(2026, 3, 2, 10), 1017, "a, b", 2048.0]]
    result = from_file(tmp_path, workbook(Typed=typed, Pasted=[[SAMPLES["okta"].decode()]], Empty=[]), timezone="CET")
    first, second = result.events
    assert [first[field] for field in ("time", "user", "action", "bytes")] == [NINE, "1017", "a, b", 2048]
    assert (second, result.rejects) == (from_topic(SAMPLES["okta"]).event, [])


def test_any_vendors_records_in_parquet(tmp_path):
    for name in OBJECTS:
        assert (
            from_file(tmp_path, parquet(pl.read_ndjson(SAMPLES[name].replace(b"{}", b"null")))).event
            == from_topic(SAMPLES[name]).event
        ), name
    typed = pl.DataFrame({"time": [datetime.fromisoformat(NINE)], "user": [b"mirel"], "action": ["open"]})
    assert from_file(tmp_path, parquet(typed), timezone="Asia/Tokyo").event == from_file(tmp_path, TABLE).event


def encrypted(archive):
    at = archive.index(b"PK\x01\x02") + 8
    return archive[:at] + b"\x01" + archive[at + 1 :]


def nested(content, times):
    return nested(zipped({"a": content}), times - 1) if times else content


@pytest.mark.parametrize(
    ("content", "kind", "words"),
    [
        (zipped({"a": LINES})[:-30], "syntax", "damaged"),
        (encrypted(zipped({"a": LINES})), "syntax", "encrypted"),
        (zipped({}), "syntax", "no files"),
        (zipped({"mimetype": "x", "content.xml": "x"}), "syntax", "save it as .xlsx"),
        (zipped({"xl/workbook.xml": "<"}), "syntax", "workbook is damaged"),
        (CONTENTS["parquet"][:-20], "syntax", "Parquet"),
        (zstd.compress(LINES)[:-20], "syntax", "cut short"),
        (nested(TABLE, limits.CONTAINERS + 1), "over_limit", "more than 4 archives"),
        (b"time,user,action" + b",a" * 100_000 + b"\n1,2,3\n", "over_limit", "over 5,000 columns"),
    ],
    ids=range(9),
)
def test_what_cannot_be_opened_is_one_reject_with_its_cause(tmp_path, content, kind, words):
    (reject,) = from_file(tmp_path, content).rejects
    assert (reject.kind, words in reject.reason) == (kind, True)


def test_at_the_limit_of_nesting_it_is_read(tmp_path):
    assert from_file(tmp_path, nested(TABLE, limits.CONTAINERS)).event


@pytest.mark.parametrize(
    "pack",
    [
        zstd.compress,
        lambda data: gzip.compress(gzip.compress(data)),
        lambda data: zipped({"a": data}),
        lambda data: zipped({f"{number}.zst": zstd.compress(data[: 1 << 19]) for number in range(16)}),
        lambda data: workbook(Log=[[data[: 1 << 14].decode()]] * 512),
        lambda data: parquet(pl.DataFrame({"message": [data[: 1 << 14].decode()] * 512})),
    ],
    ids=range(6),
)
def test_a_file_may_unpack_only_so_far(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1 << 20)
    rejects = from_file(tmp_path, pack(b"a" * (8 << 20))).rejects
    assert (rejects[-1].kind, "unpacks to more than 1 MiB" in rejects[-1].reason) == ("over_limit", True)


@pytest.mark.parametrize(("limit", "words"), [("MEMBERS", "files"), ("SHEET_ROWS", "rows"), ("WORKBOOK_BYTES", "text")])
def test_the_other_limits_of_a_workbook(tmp_path, monkeypatch, limit, words):
    monkeypatch.setattr(limits, limit, 1)
    (reject,) = from_file(tmp_path, CONTENTS["workbook"]).rejects
    assert (reject.kind, words in reject.reason) == ("over_limit", True)


@pytest.mark.parametrize("content", [b"x\n" * 400_000, b"[" + b"{}," * 400_000], ids=["lines", "objects"])
def test_a_file_of_unreadable_records_is_given_up_in_bounded_memory(tmp_path, monkeypatch, content):
    monkeypatch.setattr(limits, "BATCH_RECORDS", 1024)
    monkeypatch.setattr(limits, "UNREADABLE_RECORDS", 1000)
    tracemalloc.start()
    result = from_file(tmp_path, gzip.compress(content))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.tally.rejects == {"unknown_format": 1024, "over_limit": 1}
    assert "the rest is given up" in result.rejects[-1].reason
    assert peak < 20 * len(content)


def test_a_directory_over_a_limit_is_refused_unread(tmp_path):
    path = tmp_path / "staff.csv"
    with path.open("wb") as file:
        file.truncate(2 << 30)
    with pytest.raises(OffhabitError, match="too large for a directory, which may have 256 MiB"):
        load_directory(path)
    path.write_bytes(gzip.compress(b"user\n" + b"a\n" * limits.DIRECTORY_LINES))
    with pytest.raises(OffhabitError, match="2,000,000 lines"):
        load_directory(path)
    path.write_bytes(b"user" + b",a" * 100_000)
    with pytest.raises(OffhabitError, match="over 5,000 columns"):
        load_directory(path)


def test_small_files_read_together_give_what_each_gives_alone(tmp_path):
    contents = [
        *SAMPLES.values(),
        b"",
        json.dumps([json.loads(SAMPLES[name]) for name in OBJECTS]).encode(),
        b"junk\n" + SAMPLES["okta"],
        *(TABLE + row for row in (b"", b"\nsoon,tovan,open\n", b"1772442000,SYSTEM,open")),
        *(b"user,time,action\nmirel,03/02/2026,open\nmirel," + day + b"/2026,open\n" for day in (b"13/02", b"02/13")),
        *(b"_time,_raw\n" + NINE.encode() + b"," + SAMPLES["syslog-3164"] + end for end in (b"\n", b'\n"\n')),
    ]
    for number, content in enumerate(contents):
        (tmp_path / f"{number:03}").write_bytes(content)
    sources = find_sources([tmp_path])
    together = list(reader().read_all(sources))
    alone = [parsed for source in sources for parsed in reader().read(source)]
    assert len(together) < len(sources) / 4
    assert pl.concat(it.events for it in together).equals(pl.concat(it.events for it in alone))
    assert from_files(tmp_path).rejects == [reject for parsed in alone for reject in parsed.rejects]
    tallies = {name: tally for it in together for name, tally in (it.files or {it.source: it.tally}).items()}
    assert tallies == {parsed.source: parsed.tally for parsed in alone}


def test_gzip_gives_every_member_and_all_that_precedes_damage(tmp_path):
    lines = b"".join(
        b'{"time":%d,"user":"u","action":"open"}%400s\n' % (1772442000 + number, b"") for number in range(900)
    )
    packed = gzip.compress(lines)
    for content, events, rejected in [
        (packed + bytes(700) + packed + bytes(3), 1800, 0),
        (packed[:-8], 900, 1),
        (packed[:-8] + bytes(8), 900, 1),
        (packed + b"other text", 900, 1),
    ]:
        tally = from_file(tmp_path, content).tally
        assert (tally.events, tally.rejected) == (events, rejected)
