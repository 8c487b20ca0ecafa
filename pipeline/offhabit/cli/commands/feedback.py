"""`offhabit feedback`."""

from pathlib import Path
from typing import Annotated

import typer

from offhabit.cli.options import BrokerSettings
from offhabit.cli.terminal import note
from offhabit.errors import UsageError

_VERDICTS = {"true": True, "false": False, "undo": None}


def feedback(
    settings: BrokerSettings,
    alert_id: Annotated[str, typer.Argument(metavar="ALERT_ID")],
    verdict: Annotated[
        str, typer.Argument(metavar="true|false|undo", help="Worth the alert; benign; or take the verdict back.")
    ],
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Record it in a scan's state, instead of sending it to Kafka.")
    ] = None,
) -> None:
    """Give a verdict on an alert, for the ensemble to learn from."""
    if verdict.lower() not in _VERDICTS:
        raise UsageError(f"the verdict must be true, false or undo, not {verdict!r}")
    if not alert_id or not alert_id.isprintable():
        raise UsageError(f"{alert_id!r} is not an alert's id")
    truth = _VERDICTS[verdict.lower()]
    if state is not None:
        from offhabit.runner.feedback import record_verdict

        record_verdict(state, settings, alert_id, truth)
    else:
        from offhabit.schema.alerts import Feedback
        from offhabit_agents.broker.connection import kafka_errors
        from offhabit_agents.client.verdicts import send_verdict

        with kafka_errors(settings):
            if not send_verdict(settings, Feedback(alert_id, truth)):
                note("No worker has answered yet; the verdict will count when one reads it.")
                return
    note(f"Took back the verdict on {alert_id}." if truth is None else f"Recorded {alert_id} as {verdict.lower()}.")
