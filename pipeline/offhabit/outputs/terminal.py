"""Alerts in a terminal."""

from rich.console import Console
from rich.text import Text

from offhabit.outputs import summary
from offhabit.schema.alerts import Evidence, Finding, Provisional
from offhabit.text import printable

RISK_STYLES = {"low": "blue", "medium": "yellow", "high": "bold red"}
_REASONS_SHOWN = 3
_LONGEST_FIELD = 70


def inert(text: str, style: str = "") -> Text:
    """Neither the terminal nor rich finds anything to obey in it."""
    return Text(printable(text), style)


def print_alert(console: Console, alert: Finding) -> None:
    """The first reasons, each with one event that is not shown yet. The rest is in the JSON and the report."""
    heading = [inert(summary.when(alert)), inert(f"#{alert.rank}", "dim"), inert(alert.user, "bold")]
    heading.append(inert(f"risk {alert.case.risk:.0f}", RISK_STYLES[summary.level(alert.case.risk)]))
    if isinstance(alert, Provisional):
        heading.append(inert(summary.standing(alert), "magenta"))
    if alert.late:
        heading.append(inert("late", "magenta"))
    if alert.watched:
        heading.append(inert("watch list", "magenta"))
    console.print(Text("  ").join(heading), soft_wrap=True)

    if person := summary.who(alert.person):
        _print_indented(console, "  ", inert(person, "cyan"))
    shown: set[str] = set()
    for reason in alert.reasons[:_REASONS_SHOWN]:
        line = inert(reason.text)
        if reason.technique:
            line.append(inert(f" [{reason.technique.id}]", "dim"))
        _print_indented(console, "  • ", line)
        behind = (_line_of(event) for event in alert.evidence if event.feature == reason.feature)
        if event := next((event for event in behind if event not in shown), None):
            shown.add(event)
            _print_indented(console, "    ", inert(event, "dim"))
    if len({step.time for step in alert.story}) > 1:
        places = {reason.feature: place for place, reason in enumerate(alert.reasons[:_REASONS_SHOWN], 1)}
        steps = [f"{step.time:%H:%M} ({places[step.feature]})" for step in alert.story if step.feature in places]
        if len(steps) > 1:
            _print_indented(console, "  ", inert(f"In time order, the reasons began at {', '.join(steps)}.", "dim"))
    if alert.stakes.because:
        _print_indented(console, "  ! ", inert(f"At stake: {'; '.join(alert.stakes.because)}.", "yellow"))
    if alert.next_step:
        _print_indented(console, "  → ", inert(alert.next_step, "green"))
    case = f"alert {alert.case.alerts} of {alert.case.id}" if alert.case.alerts > 1 else "new case"
    _print_indented(
        console, "  ", inert(f"id {alert.id} · probability {summary.chance(alert.probability)} · {case}", "dim")
    )
    console.print()


def _line_of(event: Evidence) -> str:
    return f"{event.time:%H:%M} {summary.what(event, _LONGEST_FIELD)} · {summary.where(event)}"


def _print_indented(console: Console, margin: str, text: Text) -> None:
    """Wrapped for a screen only: in a pipe, grep should find a reason on one line."""
    for line in text.wrap(console, max(20, console.width - len(margin))) if console.is_terminal else [text]:
        line.rstrip()
        console.print(Text(margin).append(line), soft_wrap=True)
        margin = " " * len(margin)
