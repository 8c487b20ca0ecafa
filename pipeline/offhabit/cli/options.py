"""The options that commands share, and how they become `Settings`."""

import functools
import inspect
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from offhabit.cli.terminal import note
from offhabit.errors import UsageError
from offhabit.settings import Settings
from offhabit.settings.loading import load_settings
from offhabit.settings.webhook import Chat

BrokerSettings = Annotated[Settings, "broker"]
"""In place of `Settings`, for a command that also takes --broker."""
FileSettings = Annotated[Settings, "files"]
"""For one that reads dates from files, and so takes --year and --date-order."""
FileAndBrokerSettings = Annotated[Settings, "files", "broker"]
WebhookOption = Annotated[
    str | None,
    typer.Option(metavar="URL", envvar="OFFHABIT_WEBHOOK", help="Post each new alert to this URL."),
]
ChatOption = Annotated[
    Chat | None, typer.Option(case_sensitive=False, help="Post a message that this service takes, not the alert.")
]
ResendOption = Annotated[bool, typer.Option("--resend", help="Post the alerts that were set aside for the webhook.")]


def _option(name: str, kind: Any, metavar: str, text: str) -> inspect.Parameter:
    option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text, show_default=False)
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option])


_DEFAULTS = Settings()
_EXTRA = {
    "broker": [_option("broker", str | None, "HOST:PORT", f"Kafka's address. Default: {_DEFAULTS.broker}.")],
    "files": [
        _option("year", int | None, "YEAR", "Of a syslog file's first line. Default: from the file's date."),
        _option("date_order", str | None, "dmy|mdy", "How to read 03/04/2026. Default: detected."),
    ],
}
_NESTED = {"year": "input.year", "date_order": "input.date_order"}
_COMMON = [
    _option("config", Path | None, "FILE", "A TOML file of settings. OFFHABIT_* variables and flags override it."),
    _option("format", str | None, "NAME", "The logs' format. Default: detected."),
    _option("timezone", str | None, "ZONE", "For zoneless times, day boundaries and working hours. Default: UTC."),
    _option("directory", str | None, "PATH", "Who has which role and team: a CSV, or a folder of monthly ones."),
    _option("budget", int | None, "N", f"The most alerts in a day. Default: {_DEFAULTS.budget}."),
    _option("prefix", str | None, "NAME", f"Of Kafka topics and consumer groups. Default: {_DEFAULTS.prefix}."),
]


def http_address(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:(?:\[(?P<six>[0-9A-Fa-f:.]+)\]|(?P<host>[\w.-]*)):)?(?P<port>[0-9]{1,5})", text)
    if not match or int(match["port"]) > 65535:
        raise UsageError(f"--http must be HOST:PORT, not {text!r}")
    return match["six"] or match["host"] or "127.0.0.1", int(match["port"])


def _own_variables(parameters: list[inspect.Parameter]) -> Iterator[str]:
    for parameter in parameters:
        for detail in getattr(parameter.annotation, "__metadata__", ()):
            if isinstance(variable := getattr(detail, "envvar", None), str):
                yield variable


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command that has a `settings` parameter the common options in its place."""
    signature = inspect.signature(command, eval_str=True)
    if "settings" not in signature.parameters:
        return command
    extras = getattr(signature.parameters["settings"].annotation, "__metadata__", ())
    shared = [option for extra in extras for option in _EXTRA[extra]] + _COMMON
    own = [parameter for parameter in signature.parameters.values() if parameter.name != "settings"]

    @functools.wraps(command)
    def configured(**arguments: Any) -> None:
        given = {_NESTED.get(option.name, option.name): arguments.pop(option.name) for option in shared}
        flags = {name: value for name, value in given.items() if value is not None}
        taken = set(_own_variables(own))
        environment = {name: value for name, value in os.environ.items() if name not in taken}
        settings = load_settings(flags.pop("config", None), environment, flags, warn=note)
        command(settings=settings, **arguments)

    configured.__signature__ = signature.replace(parameters=own + shared)  # type: ignore[attr-defined]
    configured.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
    return configured
