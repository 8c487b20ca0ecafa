"""The program that parses parts of files for a `LogReader` in another process."""

import gc
from collections.abc import Callable
from functools import partial

from offhabit import codec
from offhabit.formats.parts import answer
from offhabit.formats.processes import serve
from offhabit.formats.reader import LogReader, Setup
from offhabit.settings import Settings


def _start(message: bytes) -> Callable[[bytes], bytes]:
    (timezone, format, input, snapshots), now = codec.decode(message, tuple[Setup, int])
    reader = LogReader(Settings(timezone=timezone, format=format, input=input), snapshots)
    gc.freeze()
    return partial(answer, partial(reader.parse_alone, now))


if __name__ == "__main__":
    serve(_start)
