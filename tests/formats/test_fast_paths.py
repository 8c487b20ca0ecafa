"""Every fast path gives what the plain one gives, on seeded mixtures of whole and damaged records of all kinds."""

import json
import random
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from offhabit.formats import batch
from offhabit.reading import times
from offhabit.reading.tables import Header, split_cells, split_plain, split_row
from tests.formats import fuzz
from tests.formats.reading import HOME, SAMPLES, parse, reader
from tests.formats.test_damage import KEYS, VALUES, torn
from tests.formats.test_wrappers import EXPORTED

KINDS = [*SAMPLES.values(), *EXPORTED]


def changed(record, chance):
    if record.startswith(b"{") and chance.random() < 0.5:
        tree = json.loads(record)
        return json.dumps(tree | {chance.choice([*tree, *tree, *KEYS]): chance.choice(VALUES)}).encode()
    return torn(record, chance)


def one_at_a_time(self, numbers):
    for number in numbers:
        self.take(number, self.raws[number], 0, None)


@pytest.mark.parametrize("seed", range(4))
def test_a_batch_gives_the_same_with_no_shortcut_at_all(seed, monkeypatch):
    chance = random.Random(seed)
    leading = SAMPLES["usual-names" if seed % 2 else "offhabit"]  # the first record picks the tokenizer's keys
    records = [leading]
    for kind in [leading] * 5 + chance.sample(KINDS, len(KINDS)):
        others = chance.choice([0, 0.1])
        run = [chance.choice(KINDS) if chance.random() < others else kind for _ in range(16)]
        records += [changed(record, chance) if chance.random() < 0.15 else record for record in run]
    records = [record for record in records if b"\xff" not in record]  # it would turn the tokenizer off
    monkeypatch.setattr(batch, "_SHORTEST_FLAT", 1)
    monkeypatch.setattr(batch, "_RUN_LENGTH", 8)
    monkeypatch.setattr(batch, "_SHORTEST_RUN", 2)
    quickly = parse(reader(**HOME), records)
    monkeypatch.setattr(batch.Batch, "_take_flat", lambda self: range(len(self.raws)))
    monkeypatch.setattr(batch.Batch, "_take_alike", lambda _, numbers: numbers)
    monkeypatch.setattr(batch.Batch, "_sort", one_at_a_time)
    plainly = parse(reader(**HOME), records)
    assert quickly.tally.events > len(records) / 2 > quickly.tally.rejected > 0
    assert (quickly.rejects, quickly.tally) == (plainly.rejects, plainly.tally)
    assert quickly.events.equals(plainly.events)


def test_rows_are_split_as_the_standard_library_splits_them():
    chance, header, plain = random.Random(0), Header(",", ("a", "b", "c")), 0
    for _ in range(60):
        cells = ["x1", "y z", "é", "-", *chance.choice([[], ["", " p "], ['"q,""r"', '""', "#"]])]
        lines = [",".join(["id", *chance.choices(cells, k=2)]) for _ in range(8)]
        expected = [split_row(line, ",") for line in lines]
        quickly = split_plain("".join(f"{line}\n" for line in lines).encode(), header)
        plain += quickly is not None
        for split in filter(None, (quickly, split_cells(pl.Series(lines), header))):
            assert [[(cell or "").strip() for cell in row[1:]] for row in split.frame.rows()] == [
                [cell.strip() for cell in row] for row in expected
            ]
    assert plain > 20


@pytest.mark.parametrize("order", [None, "dmy", "mdy"])
def test_times_are_read_by_column_as_they_are_one_by_one(order, monkeypatch):
    chance, zone = random.Random(order or ""), ZoneInfo("Europe/Berlin")
    wholes = ["2026-03-29T02:30:00Z", "2026-10-25 02:30:00.125", "2024-02-29T23:59:59.5+05:30", "02/03/2026 09:00:00"]
    wholes += ["1772442000", "1772442000123", "1772442000.25", "1772442000123456"]
    texts = pl.Series(
        "".join(chance.choice("0123456789") if it.isdigit() and chance.random() < 0.1 else it for it in whole)
        for whole in chance.choices(wholes, k=3000)
    )
    quickly = times.parse_times(texts, zone, order).micros
    monkeypatch.setattr(times, "_SHORTCUTS", [])
    monkeypatch.setitem(times._ORDERED, order, times._Shortcut("^$", None, False))
    plainly = times.parse_times(texts, zone, order).micros
    possible = plainly.is_between(times.EARLIEST, 4 * 10**15) | quickly.is_between(times.EARLIEST, 4 * 10**15)
    assert possible.sum() > 1500
    assert quickly.filter(possible).to_list() == plainly.filter(possible).to_list()


def test_the_fuzzers_checks_hold_for_its_seeds():
    for data in fuzz.seeds():
        fuzz.fuzz(data)
