"""Fuzzes the hand-written parsers. An input's first byte picks the parser.

    pip install atheris
    python -m tests.formats.fuzz -max_total_time=120 [FOLDER]

Add what it finds to `seeds`, which the tests run.
"""

import json
import os
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

FLAT_KEYS = ("time", "user", "action", "bytes")


def flat(data):
    """The compiled tokenizer takes a record only if it gives the values that the standard library gives."""
    from offhabit.reading.compiled.flat import read_flat

    records = data.split(b"\x01")
    numbers, frame = read_flat(records, FLAT_KEYS, bool) or ((), None)
    for index, number in enumerate(numbers):
        expected = {key: str(it).strip() for key, it in json.loads(records[number]).items() if it is not None}
        expected = {key: it for key, it in expected.items() if it}
        assert {key: it for key, it in frame.row(index, named=True).items() if it is not None} == expected


@cache
def formats():
    from offhabit.formats.catalogue import Catalogue
    from offhabit.formats.restoring import Restorer
    from offhabit.settings.input import InputSettings

    return Restorer(Catalogue(InputSettings(), None, home_known=False), ())


def record(data):
    """Prefixes, envelopes, layouts and every format's lines: whatever is wrong becomes the record's problem."""
    from offhabit.formats.batch import Batch

    batch = Batch(formats(), lambda _: lambda *_: 2026, bare_rows=True)
    batch.raws = [data]
    batch.take(0, data, 0, None)


def framing(data):
    """However a document is cut into blocks, its records are parts of it, in order, on their lines."""
    from offhabit.reading.framing import frame_document, is_json_document, table_blocks

    is_json_document(data)
    blocks = data.splitlines(keepends=True)
    for xml in False, True:
        at = 0
        for records, lines in frame_document(blocks, xml=xml):
            for found, line in zip(records, lines, strict=True):
                at = data.index(found, at)
                assert line >= data.count(b"\n", 0, at) + 1
    if b"\r" not in data:
        assert b"".join(table_blocks(blocks)).rstrip(b"\n") == data.rstrip(b"\n")


def cell(data):
    from offhabit.formats.values import address, is_failure, whole_number
    from offhabit.people.names import plain_name
    from offhabit.people.zones import zone_named
    from offhabit.reading.flattened import structured, unflattened
    from offhabit.reading.time_spellings import read_moment

    text = data.decode(errors="replace")
    for read in structured, address, is_failure, whole_number, plain_name, zone_named:
        read(text)
    assert type(unflattened(dict.fromkeys(text.split(","), "1"))) is dict
    with suppress(ValueError):
        read_moment(text, None)


PARSERS = (flat, record, framing, cell)


def fuzz(data):
    if data:
        PARSERS[data[0] % len(PARSERS)](data[1:])


def seeds():
    from tests.formats.reading import SAMPLES
    from tests.formats.test_wrappers import EXPORTED

    yield b'\0{"time": 17, "user":"a\\"b\\/", "bytes":null}\x01{"action":"c"}'
    yield from (b"\1" + each for each in (*SAMPLES.values(), *EXPORTED))
    yield from (b"\2" + each for each in (b'{"Records": [\n {"a": "}"},\n {}]}', b'a,"b\nc"\n', b"<Event></Event>"))
    yield from (b"\3" + each for each in (b"{a=[{b=c}, {d=null}]}", b"a.0.b,a{}.c", b"Mar 2, 2026 @ 9:00 pm", b"UTC+1"))


def main():
    # Kernels that were kept on disk have no checks of bounds.
    os.environ |= {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": tempfile.mkdtemp(prefix="offhabit-fuzz-")}
    import atheris

    import offhabit.reading.compiled.flat  # noqa: F401  numba cannot compile instrumented code

    with atheris.instrument_imports(include=["offhabit"]), tempfile.TemporaryDirectory() as folder:
        for number, seed in enumerate(seeds()):
            fuzz(seed)
            Path(folder, str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, folder], fuzz)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
