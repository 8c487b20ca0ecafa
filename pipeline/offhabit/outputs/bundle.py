"""The pages' scripts and styles as single texts, for a file that must work offline."""

import posixpath
import re
from importlib.resources import files

STYLES = ("base.css", "desk.css", "case.css", "charts.css")

_IMPORT = re.compile(r'^import \{[^}]*\} from "([^"]+)";\n', re.MULTILINE)


def asset(path: str) -> str:
    return files("offhabit.outputs").joinpath("page", *path.split("/")).read_text(encoding="utf-8")


def styles() -> str:
    return "".join(asset(f"styles/{name}") for name in STYLES)


def script(entry: str) -> str:
    """Each module after those that it imports. They share one scope, so their top-level names must differ."""
    modules: dict[str, str] = {}

    def add(path: str) -> None:
        if path not in modules:
            source = asset(path)
            for imported in _IMPORT.findall(source):
                add(posixpath.normpath(posixpath.join(posixpath.dirname(path), imported)))
            modules[path] = re.sub(r"^export ", "", _IMPORT.sub("", source), flags=re.MULTILINE)

    add(entry)
    return "".join(modules.values())
