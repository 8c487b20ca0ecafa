"""`offhabit alerts`."""

import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from offhabit.cli.options import BrokerSettings, ChatOption, ResendOption, WebhookOption
from offhabit.cli.terminal import note
from offhabit.errors import UsageError
from offhabit.schema.alerts import Schema

if TYPE_CHECKING:
    from offhabit.schema.alerts import Alert, Provisional


def _printer(as_json: bool, schema: Schema) -> "Callable[[Alert | Provisional], None]":
    from rich.console import Console

    from offhabit.outputs.export import encode
    from offhabit.outputs.terminal import print_alert

    def print_line(alert: "Alert | Provisional") -> None:
        sys.stdout.buffer.write(encode(alert, schema) + b"\n")
        sys.stdout.buffer.flush()

    console = Console()
    return print_line if as_json else lambda alert: print_alert(console, alert)


def alerts(
    settings: BrokerSettings,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines.")] = False,
    no_follow: Annotated[bool, typer.Option("--no-follow", help="Stop at the topic's end.")] = False,
    provisional: Annotated[
        bool, typer.Option("--provisional", help="Show the alerts on open windows, and what became of them.")
    ] = False,
    schema: Annotated[
        Schema,
        typer.Option(case_sensitive=False, help="Of the JSON that is printed or posted."),
    ] = "offhabit",
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the alerts so far as a page that works offline.")
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="Only windows that end after this day or time, or in the last such as 7d."),
    ] = None,
    user: Annotated[str | None, typer.Option(metavar="NAME", help="Only this person's.")] = None,
    webhook: WebhookOption = None,
    chat: ChatOption = None,
    resend: ResendOption = False,
) -> None:
    """Follow the alerts in Kafka, from the first that it still has."""
    if provisional and report:
        raise UsageError("--report takes final alerts only: leave out --provisional")
    if report and webhook:
        raise UsageError("--report takes all alerts, and --webhook only the new ones: run them apart")
    if webhook and (since is not None or user is not None):
        raise UsageError("--webhook keeps its place among all alerts: leave out --since and --user")
    if (chat or resend) and not webhook:
        raise UsageError("--chat and --resend need --webhook, or OFFHABIT_WEBHOOK")
    if chat and schema != "offhabit":
        raise UsageError("--chat and --schema each choose the webhook's body: give one")

    from offhabit.outputs.choosing import chooser
    from offhabit.outputs.webhook import Webhook
    from offhabit.schema.alerts import Alert
    from offhabit_agents.broker.connection import connect, kafka_errors
    from offhabit_agents.client.following import follow_alerts
    from offhabit_agents.client.forwarding import Forwarder

    wanted = chooser(settings, since, user)
    hook = Webhook(webhook, schema, note, chat=chat, settings=settings.webhook) if webhook else None
    as_json = as_json or (schema != "offhabit" and not hook)
    show, kept = _printer(as_json, schema), []
    follow = not (no_follow or report)
    if follow and not resend:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with kafka_errors(settings):
        admin = connect(settings)
        if hook:
            forwarder = Forwarder(admin, settings, hook.name, hook.send, note, provisional=provisional)
            found = forwarder.resend() if resend else forwarder.forward(follow=follow)
        else:
            found = follow_alerts(admin, settings, note, provisional=provisional, follow=follow)
        for alert in filter(wanted, found):
            if isinstance(alert, Alert) and report:
                kept.append(alert)
            if as_json or not report:
                show(alert)
        if report:
            from offhabit.outputs.report import write_report
            from offhabit_agents.client.decisions import given_verdicts
            from offhabit_agents.client.stored import stored_summary

            write_report(report, kept, stored_summary(admin, settings), given_verdicts(admin, settings))
