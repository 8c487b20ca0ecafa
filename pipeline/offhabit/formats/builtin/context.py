"""What the vendors' readers share in filling an event's context. No value's type is trusted."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

ANYONE = "anyone"
RENAMED = "="
GUID = re.compile(r"[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}", re.IGNORECASE)
# Characters of `details`, and of one setting in it: one long value must not push the others out.
_DETAILS, _SETTING = 2000, 300
_MAIL_ADDRESS = re.compile(r"(?<![\w.+'#-])[\w.+'#-]{1,128}+@[\w-]++(?>\.[\w-]++)++")
_GUEST = re.compile(r"^(.*)_([^_]*)#ext#@.*", re.IGNORECASE)
_SECRET_NAME = r"(?:password|passwd|pwd|secret|token|api[_-]?key|secret[_-]?(?:access[_-]?)?key)"
_SECRET_SETTING = re.compile(rf"{_SECRET_NAME}$", re.IGNORECASE)
_SECRET_ARGUMENT = re.compile(
    rf"""({_SECRET_NAME}[=:] ?
      | -(?:password|token|secret)\ (?!-)
      | \b(?:bearer|basic)\ (?=\S{{8}})
      | \b(?:mysql\w{{0,9}}|mariadb|sshpass|useradd|usermod)\ (?:\S{{1,99}}+\ ){{0,9}}?-p\ ?
      | \bnet1?(?:\.exe)?"?\ {{1,3}}user\ \S{{1,99}}+\ (?!/)
      | ://[^\s:/@]{{1,99}}+:(?=[^\s@]{{1,99}}+@)
    )(?:"[^"]*+"|'[^']*+'|[^\s@]++(?:@(?![\w.-]++(?:[:/\s]|$))\S*+)?)""",
    re.IGNORECASE | re.VERBOSE,
)


def text(value: object) -> str:
    return value if type(value) is str else ""


def objects(value: object) -> list[dict[str, Any]]:
    """The objects of a list. A lone object stands for a list of one."""
    if type(value) is list:
        return [item for item in value if type(item) is dict]
    return [value] if type(value) is dict else []


def decoded(value: object) -> Any:
    """With JSON inside a string opened. Any other value is kept."""
    if type(value) is str and value.lstrip()[:1] in ("{", "[", '"'):
        try:
            return msgspec.json.decode(value)
        except (msgspec.DecodeError, RecursionError):
            pass
    return value


def by_name(items: object, name: str = "Name", value: str = "Value") -> dict[str, Any]:
    """From a list of names and values. Some shippers have already made an object of it."""
    items = decoded(items)
    if type(items) is dict and name not in items:
        return items
    return {text(item.get(name)): item.get(value) for item in objects(items)}


def leaves(value: object, path: str = "", depth: int = 12) -> Iterator[tuple[str, Any]]:
    """Each plain value inside `value`, with its dotted path. Lists add nothing to a path."""
    if type(value) is dict:
        for key, inner in value.items() if depth else ():
            yield from leaves(inner, f"{path}.{key}" if path else key, depth - 1)
    elif type(value) is list:
        for inner in value if depth else ():
            yield from leaves(inner, path, depth - 1)
    elif value is not None:
        yield path, value


def settings(changed: object) -> str | None:
    """`details` of a change: `name=value; name=value`, without secrets."""
    parts, length = [], 0
    for name, value in leaves(changed):
        hidden = type(value) is str and _SECRET_SETTING.search(name) and value.lower() not in ("true", "false")
        parts.append(f"{name}={'***' if hidden else ' '.join(str(value)[:_SETTING].split())}")
        length += len(parts[-1])
        if length > _DETAILS:
            break
    return "; ".join(parts) or None


def command_line(command: object) -> str | None:
    """`details` of a command, without the usual ways of passing a secret."""
    return _SECRET_ARGUMENT.sub(r"\1***", " ".join(text(command)[:_DETAILS].split())) or None


def listed(values: Iterable[str], separator: str = ";") -> str | None:
    return separator.join(dict.fromkeys(filter(None, values))) or None


def mail_addresses(*values: object) -> str | None:
    """`destination`, from text such as `Name <a@b.example>; smtp:c@d.example`. A guest has their own address."""
    found = (address for _, value in leaves(list(values)) for address in _MAIL_ADDRESS.findall(text(value)))
    return listed(_GUEST.sub(r"\1@\2", address.rpartition("guest#")[2]).strip("'").lower() for address in found)


def from_browser(agent: object) -> bool | None:
    """`interactive`, where a person's browser and a script can make the same call."""
    return (type(agent) is str and agent.startswith("Mozilla/") and "PowerShell" not in agent) or None


def meant_as(action: object) -> str | None:
    """As a draft's `meaning`: it is to be looked up under the vendor's own action, which a schema has renamed."""
    return f"{RENAMED}{action}" if action and type(action) is str else None


def app_account(name: object) -> str | None:
    """The user that a service principal or an application is watched as."""
    return f"app:{name}" if name and type(name) in (str, int) else None
