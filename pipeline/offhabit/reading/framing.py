"""Cuts a file's blocks into records: lines, the objects of a JSON document, or XML events."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import msgspec

from offhabit.reading import limits

# Lists of records: CloudTrail, Microsoft Graph, Azure diagnostic settings, Google, CloudTrail's look-up, CloudWatch.
WRAPPER_KEYS = ("Records", "value", "records", "items", "activities", "Events", "logEvents")
_SHORTEST_MEMBER = 16  # bytes, on average
_PASSAGE_START = 256  # bytes that tell whether a record of several lines begins


class Framed(NamedTuple):
    records: list[bytes]
    lines: list[int]  # on which each begins


_STRING = rb'"(?>[^"\\\n]++|\\.)*+"'
_SHORT_STRING = rb'"(?>[^"\\\n]|\\.){0,8192}+"'
_PLAIN_MEMBER = rb"%s\s*+:\s*+(?:%s|[-\w.]{1,40}+)" % (_SHORT_STRING, _SHORT_STRING)
_WRAPPER = rb'\{\s*+(?:%s\s*+,\s*+){0,8}"(?:%s)"\s*+:\s*+\[' % (_PLAIN_MEMBER, "|".join(WRAPPER_KEYS).encode())
_BETWEEN_OBJECTS = re.compile(rb"(?>\](?:\s*+,\s*+%s){0,8}\s*+\}|[\s,\[\]]|%s)*+" % (_PLAIN_MEMBER, _WRAPPER))
_TO_BRACE = re.compile(rb'(?>[^"{}]++|%s|"[^\n]*+)*+([{}])' % _STRING)
_DOCUMENT = re.compile(rb"\s*+(?:\[\s*+[{\]]|\{[ \t\r]*+\n|%s)" % _WRAPPER)
_OBJECT_GOES_ON = re.compile(rb'\s*+\{[^\n]*+\n[ \t]*+"|\s*+\{[^\n]*?\},? ?\{"')
_OBJECT_AND_COMMA = re.compile(rb"\s*+\{[^\n]*\},\r?\n")
_IS_WRAPPER = re.compile(_WRAPPER).match
_LIST_START = re.compile(rb'(\{"(?:%s)": ?)?(?=\[)' % "|".join(WRAPPER_KEYS).encode())
_decode_list = msgspec.json.Decoder(list[msgspec.Raw]).decode
_XML_FILLER = re.compile(rb"(?>\s|<\?xml[^>]{0,200}>|</?Events(?:\s[^>]{0,200})?>|<!--[^>]{0,1000}>)*+")
_XML_BOUNDARY = re.compile(rb"</Event>|(?=<Event[\s>])")


def is_json_document(start: bytes) -> bool:
    """As opposed to one record a line."""
    if _DOCUMENT.match(start) or _OBJECT_AND_COMMA.match(start):
        return True
    if not _OBJECT_GOES_ON.match(start[: 1 << 16]):
        return False
    first = start.lstrip().partition(b"\n")[0].rstrip().rstrip(b",")
    return _object_end(first, 0, None) != len(first)


def whole_lines(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Drops all but the first block of a line that fills several, which is still too long to be taken for a record."""
    within = False
    for block in blocks:
        rest = block.partition(b"\n")[2] if within else block
        within = not block.endswith(b"\n")
        if rest:
            yield rest if rest.endswith(b"\n") else rest + b"\n"


def frame_lines(blocks: Iterable[bytes]) -> Iterator[Framed]:
    first = 1
    for block in whole_lines(blocks):
        records = block.split(b"\n")[:-1]
        lines = list(range(first, first + len(records)))
        first += len(records)
        if not all(map(bytes.strip, records)):
            lines = [line for line, record in zip(lines, records, strict=True) if record.strip()]
            records = list(filter(bytes.strip, records))
        yield Framed(records, lines)


def _object_end(text: bytes, start: int, indent: int | None) -> int | None:
    """Where the object ends; or, if it was cut short, where the next one begins at its indentation."""
    depth, position = 0, start
    while match := _TO_BRACE.match(text, position):
        position = match.end()
        if match[1] == b"}":
            depth -= 1
            if depth <= 0:
                return position
        elif depth and indent is not None and text.endswith(b"\n" + text[start - indent : start + 1], 0, position):
            return position - 1
        else:
            depth += 1
    return None


def _next_object(text: bytes, position: int) -> tuple[int, int | None]:
    between = _BETWEEN_OBJECTS.match(text, position)
    start = between.end() if between else position
    if text[start : start + 1] != b"{":  # not JSON: a record of its own, up to the next object or line
        stray = re.compile(rb"[{\n]").search(text, start)
        return start, stray.start() if stray else None
    before = text[max(0, start - 64) : start].rpartition(b"\n")[2]
    return start, _object_end(text, start, None if before.strip() else len(before))


def _next_event(text: bytes, position: int) -> tuple[int, int | None]:
    filler = _XML_FILLER.match(text, position)
    start = filler.end() if filler else position
    boundary = _XML_BOUNDARY.search(text, start + 1)
    return start, boundary.end() if boundary else None


def _listed_objects(text: bytes) -> list[bytes]:
    """Quickly, those of a whole and sound list on one line, bare or as its wrapper's only member; else none."""
    start = _LIST_START.match(text)
    if not start or b"\n" in (text := text.rstrip()) or (start[1] and not text.endswith(b"]}")):
        return []
    if text.count(b",") * _SHORTEST_MEMBER > len(text):  # the items could take many times the text's memory
        return []
    try:
        records = list(map(bytes, _decode_list(memoryview(text)[start.end() : -1 if start[1] else None])))
    except (ValueError, RecursionError):
        return []
    plain = all(each.startswith(b"{") and not _IS_WRAPPER(each) for each in records)
    return records if plain and len(records) <= limits.BATCH_RECORDS else []


def frame_document(blocks: Iterable[bytes], *, xml: bool) -> Iterator[Framed]:
    """In bounded memory, however large the document. A damaged record costs only itself."""
    find = _next_event if xml else _next_object
    text, line = b"", 1
    remaining = iter(blocks)
    first = more = True
    while more:
        block = next(remaining, None)
        more = block is not None
        text += block or b""
        if first and not xml and (records := _listed_objects(text)):
            yield Framed(records, [1] * len(records))
            text = text[len(text.rstrip()) :]
        framed, first = Framed([], []), False
        position = 0
        while True:
            start, end = find(text, position)
            if end is None:
                # What lies between records may be cut by the block's end too, so it is looked at again.
                if more and len(text) - position <= limits.RECORD_BYTES:
                    break
                end = len(text)
            line += text.count(b"\n", position, start)
            if start < end:
                framed.records.append(text[start:end])
                framed.lines.append(line)
            line += text.count(b"\n", start, end)
            position = end
            if end == len(text):
                break
            if len(framed.records) == limits.BATCH_RECORDS:
                yield framed
                framed = Framed([], [])
        text = text[position:]
        if framed.records:
            yield framed


def frame_passages(blocks: Iterable[bytes], begins: re.Pattern[bytes]) -> Iterator[Framed]:
    """Records of several lines, each from a line at which `begins` matches until the next."""
    text, line = b"", 1
    for block in chain(whole_lines(blocks), [b""]):
        text += block
        starts = [
            0,
            *(
                found.end()
                for found in re.finditer(b"\n", text)
                if begins.match(text[found.end() : found.end() + _PASSAGE_START])
            ),
        ]
        if not block or len(text) - starts[-1] > limits.RECORD_BYTES:
            starts.append(len(text))
        framed = Framed([], [])
        for start, end in pairwise(starts):
            if text[start:end].strip():
                framed.records.append(text[start:end])
                framed.lines.append(line)
            line += text.count(b"\n", start, end)
        text = text[starts[-1] :]
        if framed.records:
            yield framed


def table_blocks(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Moves each block's end out of a quoted field that spans lines."""
    carried = b""
    for block in whole_lines(blocks):
        block, carried = carried + block, b""
        if b'"' in block and block.count(b'"') % 2:
            end = len(block)
            for _ in range(limits.CSV_RECORD_LINES):
                start = block.rfind(b"\n", 0, end - 1) + 1
                if (
                    block.count(b'"', start, end) % 2
                    and block.count(b'"', start) % 2
                    and _opens_quote(block[start:end])
                ):
                    block, carried = block[:start], block[start:]
                    break
                if not (end := start):
                    break
        if block:
            yield block
    if carried:
        yield carried


def _opens_quote(line: bytes) -> bool:
    return len(line) <= limits.RECORD_BYTES and re.search(rb'(?:^|[,;\t|])"', line) is not None
