"""`offhabit late`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from offhabit.cli.options import FileAndBrokerSettings
from offhabit.cli.terminal import delivered_before_storing, note, progress
from offhabit.errors import UsageError
from offhabit.schema.alerts import Schema
from offhabit.settings import Settings
from offhabit.text import counted

if TYPE_CHECKING:
    from offhabit.stages.combiner import LateReceipt


def _tell(receipt: "LateReceipt") -> None:
    if receipt.events:
        added = counted(receipt.events, "late event")
        note(f"Added {added} to people's histories: {counted(receipt.alerts, 'alert')}, marked late.")
    else:
        note("No late events were waiting.")


def _in_a_scan(settings: Settings, state: Path, alerts: Path | None, schema: Schema) -> None:
    from offhabit.atomic_file import is_standard_output
    from offhabit.cli.commands.scan import print_alerts
    from offhabit.runner.results import Results
    from offhabit.runner.scan import scanning
    from offhabit.runner.store import STATE_FILE, require_state
    from offhabit.stages.combiner import LateReceipt

    if not (state / STATE_FILE).exists():
        require_state(state, settings)  # says that there is none, before the lock would make the folder
    with scanning(settings, state) as run, delivered_before_storing():
        with Results(run, settings, alerts, schema=schema) as results:
            assert run.keeper
            *outputs, receipt = run.keeper.around(run.pipeline, lambda _: iter(run.pipeline.add_late()), [])
            results.collect(outputs)
        if not (alerts and is_standard_output(alerts)):
            print_alerts(results.alerts, saved=bool(alerts))
        assert isinstance(receipt, LateReceipt)
        _tell(receipt)


def late(
    settings: FileAndBrokerSettings,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A scan's state, instead of the deployment at --broker.")
    ] = None,
    alerts: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="With --state: write the alerts as JSON Lines; - is standard output."),
    ] = None,
    schema: Annotated[Schema, typer.Option(help="Of the alerts written.", case_sensitive=False)] = "offhabit",
) -> None:
    """Add the events that came after their window had closed to people's histories, and judge them."""
    if "habit" not in settings.detectors.enabled:
        raise UsageError("late events are judged by the detector habit: add it to detectors.enabled")
    if state is not None:
        _in_a_scan(settings, state, alerts, schema)
        return
    if alerts:
        raise UsageError("--alerts needs --state; a deployment's late alerts go to its alerts topic")

    from offhabit_agents.broker.connection import kafka_errors
    from offhabit_agents.client.requests import Requests

    with kafka_errors(settings), progress("Waiting for the alerts"):
        receipt = Requests(settings, note).add_late()
    _tell(receipt)
