"""One user's recent days against their habits, in a terminal."""

from datetime import tzinfo

import msgspec
import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from offhabit.arrays import Array, Floats
from offhabit.features.recent import Recent
from offhabit.outputs import summary
from offhabit.outputs.habits import excess_of, habits_of
from offhabit.outputs.terminal import inert
from offhabit.schema.alerts import Identity
from offhabit.text import counted
from offhabit.triage import wording
from offhabit.triage.compose import local_time
from offhabit.triage.ledger import Entry, risk_of
from offhabit.triage.score_history import Past

_BLOCKS = "▁▂▃▄▅▆▇█"
_HOUR_RULER = "0     6     12    18    "
_HABITS_SHOWN = 16
_ALERTS_SHOWN = 10
_VERDICTS = {None: "no verdict", True: "verdict: true", False: "verdict: false"}
_ODD = "bold red"


def print_explanation(
    console: Console,
    user: str,
    recent: Recent | None,
    past: list[Past],
    alerts: list[Entry],
    zone: tzinfo,
) -> None:
    person = msgspec.convert(recent.person, Identity, from_attributes=True) if recent and recent.person else Identity()
    console.print(inert(user, "bold").append("  ").append(inert(summary.who(person), "not bold cyan")))
    if recent is None:
        console.print("Idle for so long that their habits have been forgotten.")
    elif not len(recent.starts):
        console.print("Seen only in failed or background sign-ins, which make no habits.")
    else:
        if not recent.ready:
            console.print(f"Still warming up after {counted(len(recent.starts), 'active window')}: no score yet.")
        excess = excess_of(recent)
        console.print("", _days(recent, past, alerts, zone), "", _habits(recent), sep="\n")
        _print_departures(console, recent, excess, zone)
    console.print()
    _print_alerts(console, alerts, zone)


def _bars(values: Array, most: float, odd: Array) -> Text:
    line = Text()
    for value, marked in zip(values.tolist(), odd.tolist(), strict=True):
        if value < 0.05:
            line.append("·", "dim")
        else:
            line.append(_BLOCKS[round(min(1, value / most) * (len(_BLOCKS) - 1))], _ODD if marked else "blue")
    return line


def _table(*columns: str, figures: range) -> Table:
    table = Table(box=None, pad_edge=False, header_style="dim")
    for number, column in enumerate(columns):
        table.add_column(column, justify="right" if number in figures else "left", no_wrap=number > 0, overflow="fold")
    return table


def _named(start: int, zone: tzinfo) -> str:
    time = local_time(start, zone)
    return f"{time:%a %Y-%m-%d}" + (f" {time:%H:%M}" if time.hour or time.minute else "")


def _days(recent: Recent, past: list[Past], alerts: list[Entry], zone: tzinfo) -> Table:
    table = _table("Active on", _HOUR_RULER, "Score", "Rank", "", figures=range(2, 4))
    scored, alerted = {window.start: window for window in past}, {entry.start for entry in alerts}
    usual = recent.usual_hours
    most = float(np.sqrt(max(1, usual.max(), recent.recent_hours.max())))
    table.add_row("Usually", _bars(np.sqrt(usual) * (usual >= 0.05), most, np.zeros(24, bool)))
    for start, hours in zip(recent.starts.tolist(), recent.recent_hours.astype(float), strict=True):
        window = scored.get(start)
        table.add_row(
            _named(start, zone),
            _bars(np.sqrt(hours), most, usual < 0.05),
            f"{window.score:.2f}" if window else "",
            f"{window.rank:,} of {window.out_of:,}" if window else "",
            Text("alert", _ODD) if start in alerted else "",
        )
    return table


def _habits(recent: Recent) -> Table:
    table, habits = (
        _table("Activity", "Usual", "Lately", "Highest", "Day by day", figures=range(1, 4)),
        habits_of(recent),
    )
    for habit in habits[:_HABITS_SHOWN]:
        table.add_row(
            inert(habit.label),
            *(mean.replace("less than ", "<") for mean in (habit.usual, habit.lately)),
            Text(habit.highest, _ODD if any(habit.odd) else ""),
            _bars(np.array(habit.values), habit.top, np.array(habit.odd)),
        )
    if len(habits) > _HABITS_SHOWN:
        table.add_row(Text(f"and {len(habits) - _HABITS_SHOWN} more", "dim"))
    return table


def _print_departures(console: Console, recent: Recent, excess: Floats, zone: tzinfo) -> None:
    console.print()
    if not excess.any():
        console.print("Nothing on these days is far above their usual.")
        return
    table = _table("Far above usual", "", figures=range(0))
    table.columns[0].no_wrap, table.columns[1].no_wrap = True, False
    for row in np.flatnonzero(excess.any(axis=1)):
        column = int(excess[row].argmax())
        text = wording.stood_out(recent.features[column], recent.observed[row, column], recent.expected[column], None)
        table.add_row(_named(int(recent.starts[row]), zone), inert(text))
    console.print(table)


def _print_alerts(console: Console, alerts: list[Entry], zone: tzinfo) -> None:
    if not alerts:
        console.print("No alerts.")
        return
    shown = alerts[-_ALERTS_SHOWN:]
    title = "Alerts" if len(shown) == len(alerts) else f"Last {len(shown)} of {len(alerts):,}"
    table = _table(title, "Id", "Case", "Risk", "", figures=range(3, 4))
    for entry in shown:
        so_far = [other for other in alerts if other.case == entry.case and other.start <= entry.start]
        risk = f"{risk_of(so_far, entry.start):.0f}"
        table.add_row(_named(entry.start, zone), entry.id, entry.case, risk, _VERDICTS[entry.verdict])
    console.print(table)
