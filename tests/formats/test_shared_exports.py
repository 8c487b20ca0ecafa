"""Exports of many tools, each with the events that a right reading gives."""

import json
from pathlib import Path

import pytest

from offhabit.reading.sources import find_sources
from tests.formats.reading import reader, result

FOLDER = Path(__file__).parents[3] / "shared" / "cases" / "exports"
CASES = json.loads((FOLDER / "cases.json").read_text(encoding="utf-8")) if FOLDER.is_dir() else []


@pytest.mark.shared
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["kind"])
def test_an_export_gives_its_events(case):
    options = dict(zip(case["options"][::2], case["options"][1::2], strict=True))
    directory = FOLDER / options.pop("--directory") if "--directory" in options else None
    assert not options
    read = result(list(reader(directory=directory).read_all(find_sources([FOLDER / case["file"]]))))
    assert (len(read.events), read.rejects) == (len(case["expect"]), [])
    for event, expected in zip(read.events, case["expect"], strict=True):
        event["time"] = f"{event['time'][:19]}Z"  # the cases give whole seconds
        assert {field: event.get(field) for field in expected} == expected
