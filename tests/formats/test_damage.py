"""Seeded damage to every format's records: each gives events, no user or a reject, whatever its neighbours."""

import json
import random

import pytest

from offhabit.errors import UsageError
from offhabit.formats import batch
from offhabit.reading import compiled
from offhabit.reading.compiled.flat import read_flat
from tests.formats.reading import HOME, OBJECTS, SAMPLES, from_file, parse, reader, result

VALUES = [
    None,
    True,
    0,
    -1,
    2.5,
    10**30,
    "",
    " ",
    "-",
    "é\n",
    "@",
    "\\",
    [],
    [None],
    [[1]],
    ["a", 1],
    [{}],
    {},
    {"": 1},
]
PIECES = [
    *(bytes([byte]) for byte in b'"\\{}[]<>,:|= \t\r\n\x00\xff09'),
    b"\\ud800",
    b"\\u00e9",
    b"1e999",
    "\u00a0".encode(),
    b"CEF:",
]
KEYS = sorted({key for name in OBJECTS for key in json.loads(SAMPLES[name])})
TABLES = [
    b"time,user,action,bytes,outcome\n" + b"2026-03-02T09:00:00Z,mirel,open,12,success\n" * 30,
    b"time;user;action;resource\r\n" + b'02.03.2026 09:00;mirel;open;"a;""b""\r\nc"\r\n' * 30,
    b"date,user,pc,to,cc,bcc,from,size,attachments\n" + b"03/02/2026 09:00:00,M1,PC-1,a@b.c,,,d@e.f,20,0\n" * 30,
]
DOCUMENTS = [
    json.dumps({"Records": [json.loads(SAMPLES[name]) for name in OBJECTS]}, indent=1).encode(),
    b"<Events>" + SAMPLES["windows-xml"] * 5 + b"</Events>",
    b"\n".join(SAMPLES.values()),
]


def torn(record, chance):
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(record) + 1)
        end = start + chance.choice([0, 0, 1, 1, 5, 40, 40, len(record)])
        record = record[:start] + chance.choice([b"", chance.choice(PIECES), record[start:end] * 2]) + record[end:]
    return record


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


def retyped(record):
    """With each value in turn removed or replaced, and with each other format's keys added."""
    tree = json.loads(record)
    for holder, key in list(places(tree)):
        before = holder[key]
        for holder[key] in VALUES:
            yield json.dumps(tree).encode()
        if isinstance(holder, dict):
            del holder[key]
            yield json.dumps(tree).encode()
        holder[key] = before
    yield from (json.dumps({key: "1"} | tree).encode() for key in KEYS)
    yield from (json.dumps(json.loads(SAMPLES[name]) | tree).encode() for name in OBJECTS)


def accounted(parsed):
    with_events, rejected = set(parsed.events["position"]), {reject.offset for reject in parsed.rejects}
    assert len(with_events) + len(parsed.rejects) + parsed.tally.no_user <= parsed.tally.read
    assert parsed.tally.no_user >= 0
    assert not parsed.events.select("time", "user", "action").null_count().sum_horizontal().item()
    return with_events, rejected


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_record_harms_no_other_and_gives_the_same_by_the_slow_way(name, monkeypatch):
    chance, whole = random.Random(name), SAMPLES[name]
    damaged = [torn(whole, chance) for _ in range(600)] + (list(retyped(whole)) if name in OBJECTS else [])
    # Kept apart from the rest, bad UTF-8 does not send every run the slow way.
    damaged.sort(key=bytes.isascii)
    records = [record for bad in damaged for record in (whole, whole, whole, bad)]
    parsed = parse(reader(**HOME), records)
    with_events, rejected = accounted(parsed)
    assert with_events >= {number for number in range(len(records)) if number % 4 < 3}
    assert rejected and all(number % 4 == 3 for number in rejected)

    monkeypatch.setattr(compiled, "pays", lambda _: False)
    monkeypatch.setattr(batch, "_SHORTEST_RUN", len(records) + 1)
    slowly = parse(reader(**HOME), records)
    assert (slowly.rejects, slowly.tally) == (parsed.rejects, parsed.tally)
    assert slowly.events.equals(parsed.events)

    for number in chance.sample(range(3, len(records), 4), 15):
        alone = parse(reader(**HOME), [records[number]])
        assert alone.events.drop("position").equals(parsed.events.filter(position=number).drop("position"))
        assert result([alone]).kinds == [reject.kind for reject in parsed.rejects if reject.offset == number]


@pytest.mark.parametrize("name", ["offhabit", "usual-names"])
def test_flat_objects_are_read_as_msgspec_reads_them(name, monkeypatch):
    chance = random.Random(name)
    spaced = SAMPLES[name].replace(b'":', b'": ').replace(b"desk17", rb"a\\b \"c\" \/ \\")
    wholes = [SAMPLES[name], spaced, spaced.replace(b'"mirel"', b"17").replace(b'"192.0.2.8"', b"null")]
    damaged = [*(torn(whole, chance) for whole in wholes * 700), *retyped(spaced)]
    records = [*wholes, None, *damaged]
    numbers, _ = read_flat(records, list(json.loads(spaced)), bool)
    assert numbers[:3].to_list() == [0, 1, 2] and len(numbers) > 150
    quickly = parse(reader(), records)
    monkeypatch.setattr(compiled, "pays", lambda _: False)
    slowly = parse(reader(), records)
    assert (slowly.rejects, slowly.tally) == (quickly.rejects, quickly.tally)
    assert slowly.events.equals(quickly.events)


@pytest.mark.parametrize("content", [*TABLES, *DOCUMENTS], ids=range(6))
def test_a_damaged_file_raises_nothing_and_gives_the_same_by_the_compiled_way(content, tmp_path, monkeypatch):
    chance = random.Random(content)
    for _ in range(25):
        damaged = torn(content, chance)
        try:
            plainly = from_file(tmp_path, damaged)
        except UsageError as error:
            assert "--date-order" in str(error)
            continue
        assert plainly.tally.read >= plainly.tally.rejected + plainly.tally.no_user
        if content in TABLES:
            with monkeypatch.context() as patch:
                patch.setattr(compiled, "pays", lambda _: True)
                assert from_file(tmp_path, damaged) == plainly


@pytest.mark.parametrize("name", OBJECTS)
def test_objects_are_read_without_a_look_at_kafkas_timestamps(name):
    unreadable = [None] * 100
    parsed = reader(**HOME).parse([SAMPLES[name]] * 100, range(100), unreadable, "raw:0", now=2 * 10**15)
    assert (len(parsed.events), parsed.rejects) == (100, [])
