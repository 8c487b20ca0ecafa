"""Write the JSON Schemas and docs/configuration.md from the types: `python schemas/generate.py`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from offhabit.reading.results import Reject
from offhabit.schema.alerts import Alert, Feedback, Provisional
from offhabit.schema.events import Event
from offhabit.settings import Settings
from offhabit.settings.duration import DURATION_PATTERN

ROOT = Path(__file__).resolve().parents[1]
TYPES = {
    "event": Event,
    "alert": Alert,
    "provisional": Provisional,
    "reject": Reject,
    "feedback": Feedback,
    "configuration": Settings,
}

INTRODUCTION = """\
<!-- Written by schemas/generate.py from pipeline/offhabit/settings/. Edit those, then run it. -->
# Configuration

Every setting has a default. Each of these sources overrides the one before:

1. A TOML file, named by `--config` or `OFFHABIT_CONFIG`. See the [example](../schemas/examples/configuration.toml)
   and the [schema](../schemas/configuration.schema.json).
2. Variables: `OFFHABIT_`, then the table and the setting in capitals, as in `OFFHABIT_BUDGET=5` or
   `OFFHABIT_WINDOW_GRACE=6h`. Join a list with commas. Write a table, or a list of tables, in JSON or inline TOML.
3. Flags, such as `--budget 5`.

An unknown setting or a wrong value stops the command with exit code 2 and a line that names it.
A duration is written like `"90s"`, `"15m"`, `"1h30m"` or `"3d"`.
"""

Schema = dict[str, Any]
_WORDS = {"string": "text", "integer": "integer", "number": "number", "boolean": "true or false"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def schema_of(kind: type) -> Schema:
    schema = msgspec.json.schema(kind)
    definitions = schema["$defs"]
    root = definitions.pop(kind.__name__)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **root} | (
        {"$defs": definitions} if definitions else {}
    )


def files() -> dict[Path, str]:
    schemas = {name: schema_of(kind) for name, kind in TYPES.items()}
    texts = {
        ROOT / "schemas" / f"{name}.schema.json": json.dumps(schema, indent=2, ensure_ascii=False) + "\n"
        for name, schema in schemas.items()
    }
    configuration = schemas["configuration"]
    tables = _tables("", "Top level", configuration, configuration["$defs"])
    return texts | {ROOT / "docs" / "configuration.md": "\n".join([INTRODUCTION, *tables])}


def _tables(path: str, heading: str, table: Schema, definitions: Schema) -> Iterator[str]:
    """A section for this table, then for those within it."""
    rows, inner = [], []
    for name, field in table["properties"].items():
        key = f"{path}.{name}".lstrip(".")
        if "$ref" in field:
            inner.append((key, f"`[{key}]`", field["$ref"]))
            continue
        if reference := _reference(field.get("items")):
            inner.append((key, f"`[[{key}]]`", reference))
        elif reference := _reference(field.get("additionalProperties")):
            inner.append((f"{key}.NAME", f"`[{key}.NAME]`", reference))
        default = "required" if name in table.get("required", ()) else _default(field.get("default"))
        cells = f"`{name}`", _describe(field), default, field.get("description", "")
        rows.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    if rows:
        about = [table["description"], ""] if path else []
        header = ["| Setting | Takes | Default | Meaning |", "|---|---|---|---|"]
        yield "\n".join([f"## {heading}", "", *about, *header, *rows, ""])
    for key, title, reference in inner:
        yield from _tables(key, title, definitions[reference.rpartition("/")[2]], definitions)


def _reference(schema: object) -> str | None:
    return schema.get("$ref") if isinstance(schema, dict) else None


def _default(value: object) -> str:
    return "none" if value in (None, [], (), {}) else f"`{json.dumps(value)}`"


def _describe(field: Schema) -> str:
    if "anyOf" in field:
        return " or ".join(_describe(choice) for choice in field["anyOf"] if choice.get("type") != "null")
    if "enum" in field:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in field["enum"] if choice is not None)
    if field.get("pattern") == DURATION_PATTERN:
        return "duration"
    if field.get("format") == "date":
        return "date"
    if "$ref" in field or field["type"] == "object":
        return "table"
    if field["type"] == "array":
        return "list of tables" if "$ref" in field["items"] else f"list of {_describe(field['items'])}"
    bounds = ", ".join(f"{sign} {field[bound]}" for bound, sign in _BOUNDS.items() if bound in field)
    return f"{_WORDS[field['type']]} {bounds}".strip()


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, encoding="utf-8")
