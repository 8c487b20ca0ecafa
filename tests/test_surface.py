"""What docs/interface.md promises. A line of surface-released.txt must stay true.

After adding to the interface, run: python -m tests.test_surface
"""

import inspect
import json
from pathlib import Path

import typer

from offhabit import detectors
from offhabit.cli import build_app
from offhabit.console.web.app import api
from offhabit.formats.catalogue import built_in
from offhabit.settings import Settings
from offhabit_agents.broker.topics import Topics
from offhabit_agents.metrics import DEFINITIONS

PINNED = Path(__file__).with_name("surface.txt")
RELEASED = Path(__file__).with_name("surface-released.txt")
SCHEMAS = Path(__file__).parents[1] / "schemas"


def commands():
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield from (f"offhabit {name} {parameter.opts[0]}" for parameter in command.params)


def fields():
    for path in sorted(SCHEMAS.glob("*.schema.json")):
        schema = json.loads(path.read_text())
        for owner, definition in [("", schema), *schema.get("$defs", {}).items()]:
            yield from (f"{path.name} {owner}.{field}" for field in definition.get("properties", ()))


def routes():
    """The alerts inside the answers are pinned by their own schema."""
    document = api().openapi()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield f"api {method.upper()} {path}"
            for each in operation.get("parameters", ()):
                yield from [f"api {method.upper()} {path} ?{each['name']}"] * (each["in"] == "query")
    for owner, definition in document["components"]["schemas"].items():
        if "ValidationError" not in owner:
            yield from (f"api {owner}.{field}" for field in definition.get("properties", ()))


def call(name, function):
    parameters = [each.replace(annotation=each.empty) for each in inspect.signature(function).parameters.values()]
    return f"python {name}{inspect.Signature(parameters)}"


def python():
    for name in detectors.__all__:
        value = getattr(detectors, name)
        if not getattr(value, "_is_protocol", False):
            yield call(name, value)
        for member, content in vars(value).items() if inspect.isclass(value) else ():
            if not member.startswith("_"):
                is_method = inspect.isfunction(content) or isinstance(content, classmethod | staticmethod)
                yield call(f"{name}.{member}", getattr(value, member)) if is_method else f"python {name}.{member}"


def surface():
    topics = [f"topic {topic.name}" for topic in Topics(Settings()).all() if ".internal." not in topic.name]
    metrics = [" ".join(["metric", each.name, *each.labels]) for each in DEFINITIONS]
    formats = [f"format {each.name}" for each in built_in(home_known=False)]
    return sorted([*commands(), *fields(), *routes(), *python(), *topics, *metrics, *formats])


def test_the_interface_is_the_pinned_one():
    assert surface() == PINNED.read_text().splitlines()


def extends(released, line):
    """A call may gain optional parameters after its released ones."""
    added = line.removeprefix(released.removesuffix(")") + ", ")
    return released.endswith(")") and added != line and all("=" in each or each == "*" for each in added.split(", "))


def test_every_released_line_is_still_true():
    now = surface()
    for released in set(RELEASED.read_text().splitlines()) - set(now):
        assert any(extends(released, line) for line in now), released


if __name__ == "__main__":
    PINNED.write_text("\n".join(surface()) + "\n")
