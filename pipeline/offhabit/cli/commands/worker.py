"""`offhabit worker`."""

from pathlib import Path
from typing import Annotated

import typer

from offhabit.cli.options import FileAndBrokerSettings, http_address


def worker(
    settings: FileAndBrokerSettings,
    stages: Annotated[
        str | None,
        typer.Option(
            metavar="NAME,...",
            envvar="OFFHABIT_STAGES",
            help="Some of: ingest, window, detectors (or one by name), combiner. Default: all.",
        ),
    ] = None,
    processes: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            envvar="OFFHABIT_PROCESSES",
            help="The most processes to run the stages in. Default: one for each core that it may use.",
        ),
    ] = None,
    state: Annotated[
        Path,
        typer.Option(
            metavar="DIR",
            envvar="OFFHABIT_STATE",
            help="This worker's copy of the state in Kafka. A scan's state here seeds a new deployment.",
        ),
    ] = Path("offhabit-state"),
    http: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            envvar="OFFHABIT_HTTP",
            help="Where to serve /metrics, /healthz and /readyz. Default: 127.0.0.1:9464, or a free port.",
        ),
    ] = None,
    json_logs: Annotated[bool, typer.Option("--json-logs", envvar="OFFHABIT_JSON_LOGS", help="Log as JSON.")] = False,
) -> None:
    """Run the pipeline on Kafka, until stopped."""
    address = None if http is None else http_address(http)

    from offhabit_agents.broker.connection import kafka_errors
    from offhabit_agents.workers.logs import configure_logs, failure_logged
    from offhabit_agents.workers.worker import choose_stages, run_worker

    chosen = choose_stages(settings, None if stages is None else stages.replace(",", " ").split())
    configure_logs(as_json=json_logs)
    with failure_logged(as_json=json_logs), kafka_errors(settings):
        run_worker(settings, chosen, state, address, processes, json_logs=json_logs)
