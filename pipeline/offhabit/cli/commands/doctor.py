"""`offhabit doctor`."""

from pathlib import Path
from typing import Annotated

import typer

from offhabit.cli.options import FileAndBrokerSettings
from offhabit.errors import OffhabitError
from offhabit.text import printable


def doctor(
    settings: FileAndBrokerSettings,
    state: Annotated[
        Path, typer.Option(metavar="DIR", envvar="OFFHABIT_STATE", help="The worker's folder of state.")
    ] = Path("offhabit-state"),
) -> None:
    """Check a worker's settings, broker, permissions, topics and state, and say how to mend them."""
    from offhabit_agents.broker.connection import kafka_errors
    from offhabit_agents.doctor import examine
    from offhabit_agents.doctor.finding import counted

    faults = 0
    with kafka_errors(settings):
        for subject, findings in examine(settings, state):
            print(subject)
            for level, text, remedy in findings:
                faults += level == "fault"
                print(f"  {level:<8} {printable(text)}")
                for number, line in enumerate(remedy):
                    print(f"{'':<11}{'' if number else 'To mend: '}{printable(line)}")
            print(end="", flush=True)
    if faults:
        raise OffhabitError(f"found {counted(faults, 'fault')}; some checks wait until there is none")
