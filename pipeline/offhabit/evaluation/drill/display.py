"""A drill's result, for the terminal and as a picture."""

from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from offhabit.evaluation.drill.run import Drill
from offhabit.text import counted


def print_drill(console: Console, result: Drill) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column("Kind")
    for heading in ("Planted", "Alerted", "Share", "Median rank"):
        table.add_column(heading, justify="right")
    for it in result.kinds:
        if it.planted:
            rank = f"{it.median_rank:g}" if it.median_rank else "-"
            table.add_row(it.kind, str(it.planted), str(it.alerted), f"{it.alerted / it.planted:.0%}", rank)
    if table.rows:
        console.print(table)
    console.print(_unplanted(result))
    if hidden := [it for it in result.kinds if it.cannot_show]:
        console.print("These logs cannot show:")
        for it in hidden:
            console.print(f"  {it.kind}, which needs {it.cannot_show}")


def plot_drill(result: Drill, path: Path) -> None:
    from matplotlib.figure import Figure
    from scipy.stats import binomtest

    canvas = Figure(figsize=(9, 4.2), layout="constrained")
    canvas.suptitle("Planted incidents that alerted, with 90% intervals")
    axes = canvas.subplots()
    for row, it in enumerate(result.kinds):
        if not it.planted:
            axes.text(1, row, f"cannot be shown: needs {it.cannot_show}", va="center", color="dimgray", style="italic")
            continue
        low, high = binomtest(it.alerted, it.planted).proportion_ci(0.9, "wilson")
        axes.barh(row, 100 * it.alerted / it.planted, 0.6, color="tab:blue", alpha=0.7)
        axes.hlines(row, 100 * low, 100 * high, color="black")
        axes.text(102, row, f"{it.alerted} of {it.planted}", va="center")
    axes.set_yticks(range(len(result.kinds)), [it.kind for it in result.kinds])
    axes.set(xlim=(0, 100), ylim=(len(result.kinds) - 0.5, -0.5), xlabel="% of the planted accounts")
    axes.set_title(_unplanted(result), fontsize="medium")
    axes.spines[["top", "right"]].set_visible(False)
    canvas.savefig(path, dpi=120)


def _unplanted(result: Drill) -> str:
    it = result.unplanted
    return f"With nothing planted: {counted(it.alerts, 'alert')} in {it.days:g} days, {it.alerts_a_day:.2f} a day."
