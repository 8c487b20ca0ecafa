"""Windows' own .evtx files, and the JSON that tools dump them as."""

import io
from collections.abc import Iterator
from typing import IO, Any

from offhabit.formats.builtin.context import decoded, objects
from offhabit.formats.builtin.windows_text import beat
from offhabit.formats.format import Layout
from offhabit.formats.shapes import Shape
from offhabit.reading.flattened import Fields
from offhabit.reading.paths import Record
from offhabit.reading.sources import BinaryReader, DamagedFileError
from offhabit.reading.times import in_utc

_HEADER_BYTES, _CHUNK_BYTES, _SMALLEST_RECORD = 4096, 65536, 28
_CHUNK_COUNT = slice(42, 44)  # in the header


class _Event(Shape, rename="pascal"):
    system: dict[str, Any]
    event_data: Any = None
    user_data: Any = None


class Dump(Shape, rename="pascal"):
    """The event's XML as JSON: from evtx_dump, or from a general converter."""

    event: _Event


def _attribute(holder: Record, element: str, name: str) -> Any:
    for each in objects(holder.get(f"{element}_attributes") or holder.get(element)):
        for attributes in objects(each.get("#attributes") or each):
            return attributes.get(name) or attributes.get(f"@{name}")
    return None


def _content(element: Any) -> Any:
    return element.get("#text") if type(element) is dict else element


def _data(event_data: Any, user_data: Any) -> Record:
    parts = [*objects(event_data), *(inner for outer in objects(user_data) for inner in outer.values())]
    data: Record = {}
    for part in objects(parts):
        named = {each.get("@Name"): each.get("#text") for each in objects(part.get("Data"))}
        data |= {name: _content(value) for name, value in (part | named).items() if type(name) is str}
    return data


def from_dump(dump: Dump) -> Record:
    system = dump.event.system
    return beat(
        in_utc(_attribute(system, "TimeCreated", "SystemTime")),
        _content(system.get("EventID")),
        _attribute(system, "Provider", "Name"),
        *map(system.get, ("Computer", "EventRecordID", "Task", "Keywords")),
        _data(dump.event.event_data, dump.event.user_data),
    )


def fits(record: Record) -> bool:
    return type(record["Event"]) is dict and "System" in record["Event"]


def _from_evtxecmd(row: Fields) -> Record:
    payload = next(iter(objects(decoded(row("Payload")))), {})
    named = map(row, ("EventId", "Provider", "Computer", "EventRecordId", "Task", "Keywords"))
    return beat(in_utc(row("TimeCreated")), *named, _data(payload.get("EventData"), payload.get("UserData")))


def _records(file: IO[bytes]) -> Iterator[bytes]:
    """A damaged chunk costs only its own records. It is reported after all the others."""
    from evtx import PyEvtxParser

    chunks = int.from_bytes(file.read(_HEADER_BYTES)[_CHUNK_COUNT], "little")
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    if size < _HEADER_BYTES:
        raise DamagedFileError("the .evtx file ends within its header")
    try:
        records = PyEvtxParser(file, number_of_threads=1, indent=False).records_json()
    except (OSError, RuntimeError) as error:
        raise DamagedFileError("the .evtx file's header is damaged") from error
    damaged = 0
    while damaged < size // _SMALLEST_RECORD:
        try:
            record = next(records, None)
        except RuntimeError:
            damaged += 1
            continue
        if record is None:
            break
        yield record["data"].encode()
    if size < _HEADER_BYTES + chunks * _CHUNK_BYTES:
        raise DamagedFileError("the .evtx file is cut short")
    if damaged:
        raise DamagedFileError(f"records of the .evtx file are damaged, in {damaged:,} places")


EVTX = BinaryReader(b"ElfFile\x00", _records)
EVTXECMD = Layout(("EventRecordId", "TimeCreated", "EventId", "Payload"), _from_evtxecmd)
