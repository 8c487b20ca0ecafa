"""Which planted incidents the alerts found. The scan itself knows nothing of them."""

from collections.abc import Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from offhabit.demo.company import Company
from offhabit.demo.incidents import Incident
from offhabit.schema.alerts import Alert
from offhabit.schema.events import SECOND
from offhabit.text import counted


def print_verdict(console: Console, company: Company, planted: Sequence[Incident], alerts: Sequence[Alert]) -> None:
    table = Table.grid(padding=(0, 2))
    found = 0
    for incident in planted:
        first = next(
            (day for day in incident.days if any(_covers(alert, company, incident.user, day) for alert in alerts)), None
        )
        found += first is not None
        story = incident.story
        if first is not None and len(incident.days) > 1:
            story += f" (alert on day {incident.days.index(first) + 1} of {len(incident.days)})"
        mark = Text("missed", "bold red") if first is None else Text("found", "bold green")
        table.add_row(mark, str(company.date_of(incident.days[0])), Text(incident.user, "bold"), story)
    for column in table.columns[:3]:
        column.no_wrap = True
    involved = {incident.user for incident in planted}
    others = sum(alert.user not in involved for alert in alerts)
    console.print(f"Found {found} of {counted(len(planted), 'planted incident')}:")
    console.print(table)
    console.print(
        f"{counted(others, 'alert')} in {company.days} days fell on the other {company.people - len(involved)} people."
    )


def _covers(alert: Alert, company: Company, user: str, day: int) -> bool:
    start, end = alert.window_start.timestamp() * SECOND, alert.window_end.timestamp() * SECOND
    return alert.user == user and start < company.time_of(day + 1) and end > company.time_of(day)
