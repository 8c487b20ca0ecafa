"""Bytes as text, however they were saved, and text that is safe to show."""

import codecs
import gzip
import zlib
from itertools import pairwise
from pathlib import Path

import numpy as np

from offhabit.errors import OffhabitError
from offhabit.text import printable

GZIP_MAGIC = b"\x1f\x8b"
READ_ERRORS = (OSError, EOFError, zlib.error)
_CACHED = 1 << 17  # bytes that fit in the processor's cache


def wide_encoding(start: bytes) -> str | None:
    """The codec for text that is not in an ASCII-compatible encoding, judged by its first bytes."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[0:8:2], start[1:8:2]
    if len(odd) == 4 and not any(odd) and all(even):
        return "utf-16-le"
    if len(odd) == 4 and not any(even) and all(odd):
        return "utf-16-be"
    return None


def decode_text(data: bytes) -> str:
    """A small file's text, with plain line ends. What is not Unicode is taken for Windows-1252, as Excel saves it."""
    if encoding := wide_encoding(data):
        text = data.decode(encoding, "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def from_windows_1252(block: bytes) -> bytes | None:
    """In UTF-8, if most of what is beyond ASCII is not UTF-8 yet. A line that is stays as it is."""
    if is_utf8(block):
        return None
    text = block.decode(errors="replace")
    if 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore")):
        return None
    lines = block.split(b"\n")
    return b"\n".join(line if is_utf8(line) else line.decode("cp1252", "replace").encode() for line in lines)


def is_utf8(data: bytes) -> bool:
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        return False
    return True


def read_text(path: str | Path) -> str:
    try:
        data = Path(path).read_bytes()
        return decode_text(gzip.decompress(data) if data.startswith(GZIP_MAGIC) else data)
    except READ_ERRORS as error:
        raise unreadable_file(path, error) from error


def unreadable_file(path: str | Path, error: Exception) -> OffhabitError:
    return OffhabitError(f"cannot read {printable(str(path))}: {getattr(error, 'strerror', None) or error}")


def count_lines(block: bytes) -> int:
    """Several times as fast as `bytes.count`, on all but a short block."""
    if len(block) < 1 << 14:
        return block.count(b"\n")
    text = np.frombuffer(block, np.uint8)
    return sum(int(np.count_nonzero(text[at : at + _CACHED] == ord("\n"))) for at in range(0, len(text), _CACHED))


def at_most_lines(block: bytes, most: int) -> list[bytes]:
    if len(block) <= most or count_lines(block) <= most:
        return [block]
    ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))[most - 1 :: most] + 1
    return [block[start:end] for start, end in pairwise([0, *ends.tolist(), len(block)]) if start < end]


def excerpt(text: str | bytes, length: int = 60) -> str:
    start = text[: length + 1] if isinstance(text, str) else text[: 4 * length].decode("utf-8", "backslashreplace")
    return printable(start[:length]) + ("…" if len(start) > length else "")
