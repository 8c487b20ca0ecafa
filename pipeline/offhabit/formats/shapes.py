"""Types that name the few fields which a format reads. Decoding into one skips the rest, and is twice as fast."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from typing import Annotated, Any, Required, TypedDict

import msgspec

from offhabit.reading.paths import splits

Scalar = str | int | float | bool | None
_IMPOSSIBLE = Annotated[int, msgspec.Meta(gt=0, lt=0)]
_typed_dict: Any = TypedDict


class Shape(msgspec.Struct, gc=False):
    """A vendor's object. A value that is only passed on is `Any`: it is checked later, with its whole column."""


def shape_of(paths: Iterable[str]) -> Any:
    """A dictionary that keeps whatever `dig` could find at these paths."""
    inner: dict[str, set[str]] = defaultdict(set)
    for path in paths:
        for key, rest in splits(path):
            inner[key].add(rest)

    def kind(rests: set[str]) -> Any:
        whole = "" in rests or any(rest.partition(".")[0].isdecimal() for rest in rests)
        return Any if whole else shape_of(rests) | None

    return _typed_dict("Fields", {key: kind(inner[key]) for key in sorted(inner)}, total=False)


def decoder(shape: Any, marks: Collection[str], barred: Collection[str]) -> Callable[[bytes], Any]:
    """It refuses an object with one of the `barred` keys, which another format might claim."""
    if issubclass(shape, msgspec.Struct):
        known = {field.encode_name: field for field in msgspec.structs.fields(shape)}
        if shape.__struct_config__.forbid_unknown_fields:  # it refuses them as it is, and must keep its fields
            barred = [key for key in barred if key in known]
        names = {known[key].name if key in known else f"_{number}": key for number, key in enumerate(barred)}
        fields = [
            (name, _IMPOSSIBLE, msgspec.NODEFAULT if key in known and known[key].required else None)
            for name, key in names.items()
        ]
        shape = msgspec.defstruct("Guarded", fields, bases=(shape,), rename=names, kw_only=True) if barred else shape
    else:
        kinds = shape.__annotations__ | dict.fromkeys(barred, _IMPOSSIBLE)
        first = next(iter(marks))
        shape = _typed_dict("Guarded", kinds | {first: Required[kinds.get(first, Any)]}, total=False)
    return msgspec.json.Decoder(shape).decode
