"""The stored form of a stage, which is the same in a scan's folder and in Kafka."""

from collections.abc import Mapping
from typing import Literal

import msgspec

from offhabit import codec
from offhabit.errors import OffhabitError, UsageError
from offhabit.messages import Stage
from offhabit.settings import Settings
from offhabit.settings.duration import microseconds
from offhabit.stages import format_1

FORMAT = 2

_HEADER = "@header"
START_AGAIN = "start afresh with an empty --state folder (for workers, also a new --prefix) and read the logs again"


class StageId(msgspec.Struct, frozen=True):
    kind: Literal["window", "detector", "combiner"]
    shard: int = 0
    detector: str = ""


class _Versioned(msgspec.Struct):
    """All that every format promises to have."""

    format: int


class _Header(_Versioned):
    shards: int
    window: str
    timezone: str


def damaged(sign: str) -> OffhabitError:
    return OffhabitError(f"the stored state is damaged ({sign}): restore a backup, or {START_AGAIN}")


def header(settings: Settings) -> bytes:
    """The format, and the settings that stored state cannot follow."""
    return msgspec.json.encode(_Header(FORMAT, settings.shards, settings.window.length, settings.timezone))


def check_header(stored: bytes, settings: Settings) -> int:
    """Returns the format."""
    try:
        if (version := msgspec.json.decode(stored, type=_Versioned).format) > FORMAT:
            raise OffhabitError(
                f"the stored state has format {version}, newer than this release reads ({FORMAT}); upgrade offhabit"
            )
        was = msgspec.json.decode(stored, type=_Header)
    except msgspec.DecodeError:
        raise damaged("it has no header") from None
    length = settings.window.length
    for name, old, new, same in [
        ("shards", was.shards, settings.shards, was.shards == settings.shards),
        ("window.length", was.window, length, microseconds(was.window) == microseconds(length)),
        ("timezone", was.timezone, settings.timezone, was.timezone == settings.timezone),
    ]:
        if not same:
            raise UsageError(
                f"the stored state was built with {name} = {old} and cannot change to {new}: "
                f"set it back, or {START_AGAIN}"
            )
    return version


def dump(stage: Stage, settings: Settings, encode: codec.Encoder = codec.encode) -> dict[str, bytes]:
    return {_HEADER: header(settings), **stage.snapshot(encode)}


def load(stage: Stage, parts: Mapping[str, bytes], settings: Settings) -> None:
    version = check_header(parts.get(_HEADER, b""), settings)
    own = {name: part for name, part in parts.items() if name != _HEADER}
    try:
        stage.restore(format_1.window_parts(own) if version == 1 and "profiles/roster" in own else own)
    except (KeyError, ValueError, msgspec.DecodeError) as error:
        raise damaged(repr(error)) from error


def nested(prefix: str, parts: Mapping[str, bytes]) -> dict[str, bytes]:
    return {f"{prefix}/{name}": part for name, part in parts.items()}


def within(prefix: str, parts: Mapping[str, bytes]) -> dict[str, bytes]:
    """The reverse of `nested`."""
    return {name.removeprefix(f"{prefix}/"): part for name, part in parts.items() if name.startswith(f"{prefix}/")}
