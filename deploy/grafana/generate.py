"""Writes the two dashboards. Run it after a change: python deploy/grafana/generate.py"""

from collections.abc import Mapping, Sequence
from pathlib import Path

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as styles
from grafana_foundation_sdk.models import dashboard as models

FOLDER = Path(__file__).resolve().parent / "dashboards"
SOURCE = models.DataSourceRef(type_val="prometheus", uid="${datasource}")
WIDTH = 24

Panel = stat.Panel | timeseries.Panel


def of(metric: str, *matchers: str) -> str:
    selectors = ", ".join(['job="$job"', *matchers])
    return f"offhabit_{metric}{{{selectors}}}"


def rate(metric: str, by: str) -> str:
    return f"sum by ({by}) (rate({of(metric)}[$__rate_interval]))"


def rise(metric: str) -> str:
    return f"round(sum(increase({of(metric)}[$__range])))"


def mean(histogram: str, by: str) -> str:
    """Over a day, since a window is scored only once in one."""
    total, count = (f"sum by ({by}) (increase({of(f'{histogram}_{part}')}[1d]))" for part in ("sum", "count"))
    return f"{total} / ({count} > 0)"


def number(title: str, about: str, query: str, unit: str = "short", colors: Mapping[int, str] | None = None) -> Panel:
    """`colors` gives the colour from each value upwards; the first also holds below its value."""
    steps = [models.Threshold(value, color) for value, color in (colors or {0: "text"}).items()]
    steps[0].value = None
    return (
        stat.Panel()
        .title(title)
        .description(about)
        .unit(unit)
        .height(4)
        .graph_mode(styles.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .thresholds(dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE).steps(steps))
        .with_target(prometheus.Dataquery().ref_id("A").expr(query).instant())
    )


def graph(title: str, about: str, queries: Mapping[str, str], unit: str = "short") -> timeseries.Panel:
    """`queries` are keyed by their legends."""
    legend = common.VizLegendOptions().show_legend(True).display_mode(styles.LegendDisplayMode.LIST)
    panel = (
        timeseries.Panel()
        .title(title)
        .description(about)
        .unit(unit)
        .height(8)
        .axis_soft_min(0)
        .fill_opacity(8)
        .legend(legend.placement(styles.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(styles.TooltipDisplayMode.MULTI).sort(styles.SortOrder.DESCENDING))
    )
    for letter, (name, query) in zip("ABCD", queries.items(), strict=False):
        panel.with_target(prometheus.Dataquery().ref_id(letter).expr(query).legend_format(name).range())
    return panel


def bars(title: str, about: str, counters: Mapping[str, str]) -> Panel:
    """Of what happens a few times a day, which increase() would miss if it fell between two bars."""
    step = "sum(clamp_min({0} - {0} offset $__interval, 0))"
    panel = graph(title, about, {name: step.format(of(metric)) for name, metric in counters.items()})
    stacked = common.StackingConfig().mode(styles.StackingMode.NORMAL)
    return panel.draw_style(styles.GraphDrawStyle.BARS).fill_opacity(80).stacking(stacked).decimals(0).interval("1m")


def board(uid: str, title: str, since: str, rows: Sequence[Sequence[Panel]]) -> dashboard.Dashboard:
    jobs = dashboard.QueryVariable("job").label("Deployment").datasource(SOURCE)
    jobs.query("label_values(offhabit_build_info, job)").refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
    built = (
        dashboard.Dashboard(title)
        .uid(uid)
        .tags(["offhabit"])
        .time(f"now-{since}", "now")
        .refresh("10s")
        .tooltip(models.DashboardCursorSync.CROSSHAIR)
        .link(dashboard.DashboardLink("offhabit").type(models.DashboardLinkType.DASHBOARDS).tags(["offhabit"]))
        .with_variable(dashboard.DatasourceVariable("datasource").label("Prometheus").type("prometheus"))
        .with_variable(jobs)
    )
    placed = [panel.datasource(SOURCE).span(WIDTH // len(row)) for row in rows for panel in row]
    for identity, panel in enumerate(placed, 1):
        built.with_panel(panel.id(identity))
    return built


def pipeline() -> dashboard.Dashboard:
    bad_above_zero = {0: "green", 1: "red"}
    partition = "{{topic}}:{{partition}}"
    now = [
        number("Workers", "Those that reach Kafka.", f"sum({of('broker_up')})", colors={0: "red", 1: "green"}),
        number(
            "Agents not ready",
            "Recovering, stalled or dead. A worker's /readyz says which.",
            f"sum(1 - {of('stage_ready')})",
            colors=bad_above_zero,
        ),
        number("Events a second", "From all topics of logs.", rate("events_total", "job")),
        number("Records to read", "In the topics of logs.", "sum({})".format(of("lag_records", 'stage="ingest"'))),
        number(
            "Window overdue by",
            "Past its end and its grace. A replay of history is overdue until it has caught up.",
            f"clamp_min(time() - min({of('window_due_timestamp_seconds')}), 0)",
            "s",
            {0: "green", 600: "orange", 3600: "red"},
        ),
        number(
            "Records lost",
            "Deleted by retention before they were read, since the workers started.",
            f"sum({of('lost_records_total')})",
            colors=bad_above_zero,
        ),
    ]
    flow = [
        graph(
            "Throughput",
            "What became of each topic's records.",
            {
                "{{topic}} records": rate("records_total", "topic"),
                "{{topic}} events": rate("events_total", "topic"),
                "{{topic}} about no user": rate("records_without_user_total", "topic"),
                "repeats dropped": rate("repeated_events_total", "job"),
            },
            "cps",
        ),
        graph(
            "Rejects",
            "The rejects topic has each record, with its place and its reason.",
            {
                "all": rate("rejects_total", "job"),
                "too large for their topic": rate("rejects_dropped_total", "job"),
                "{{topic}} {{reason}}": f"{rate('rejects_total', 'topic, reason')} > 0",
            },
            "cps",
        ),
        graph(
            "Lag",
            "Records not yet read. After ingest, a record is a whole batch.",
            {"{{stage}}": f"sum by (stage) ({of('lag_records')})"},
        ),
    ]
    clocks = [
        graph(
            "Age of each source's clock",
            "How far its event time is behind the present. It climbs while a source is silent.",
            {partition: f"max by (topic, partition) ({of('source_clock_age_seconds')})"},
            "s",
        ),
        graph(
            "Time since ingest reported",
            "A few seconds is usual. A partition without reports holds every window open.",
            {partition: f"max by (topic, partition) ({of('source_report_age_seconds')})"},
            "s",
        ),
        graph(
            "What windows wait for",
            "Partitions hold a window until it is due. The combiner waits for detectors.",
            {
                partition: f"max by (topic, partition) ({of('window_waiting')})",
                "detector {{detector}}": f"max by (detector) ({of('combiner_waiting')})",
            },
        ).decimals(0),
        graph(
            "Open windows",
            "One is usual, and two during the grace.",
            {"shard {{shard}}": f"max by (shard) ({of('open_windows')})"},
        ).decimals(0),
    ]
    account = [
        graph("Ledger", "What became of all input.", {"{{entry}}": f"sum by (entry) ({of('ledger')})"}),
        graph(
            "Unaccounted for",
            "Always zero, unless there is a bug.",
            {"{{equation}}": f"sum by (equation) ({of('ledger_imbalance')})"},
        ).decimals(0),
        graph(
            "Waiting for the operator",
            "Late events wait for `offhabit late`, and held windows for `offhabit send --release`.",
            {"late events": f"sum({of('late_events_waiting')})", "shards held": f"sum({of('windows_held')})"},
        ).decimals(0),
        graph(
            "Partitions rewound",
            "Topics made anew and tails lost, since the workers started.",
            {"{{topic}} {{cause}}": f"sum by (topic, cause) ({of('partition_rewinds_total')})"},
        ).decimals(0),
    ]
    work = [
        graph(
            "Busy time",
            "The share of time that each stage works, over all workers.",
            {"{{stage}}": rate("step_seconds_sum", "stage")},
            "percentunit",
        ),
        graph(
            "Time to score a window",
            "For one shard: the mean of the last day.",
            {"{{detector}}": mean("scoring_seconds", "detector")},
            "s",
        ),
        graph(
            "Time to checkpoint", "The mean of the last day.", {"{{stage}}": mean("checkpoint_seconds", "stage")}, "s"
        ),
        graph(
            "Time to recover",
            "The last rebalance and recovery.",
            {"{{stage}}": f"max by (stage) ({of('recovery_seconds')})"},
            "s",
        ),
    ]
    room = [
        graph("State", "Uncompressed.", {"{{stage}}": f"sum by (stage) ({of('state_bytes')})"}, "bytes"),
        graph("Changelog writes", "Compressed.", {"{{stage}}": rate("changelog_bytes_total", "stage")}, "Bps"),
        graph("Memory", "Resident.", {"{{instance}}": of("process_resident_memory_bytes")}, "bytes"),
        graph("CPU", "In cores.", {"{{instance}}": rate("process_cpu_seconds_total", "instance")}),
    ]
    return board("offhabit-pipeline", "offhabit: pipeline health", "30m", [now, flow, clocks, account, work, room])


def detection() -> dashboard.Dashboard:
    def each_detector(metric: str) -> dict[str, str]:
        return {"{{detector}}": f"max by (detector) ({of(metric)})"}

    decided = of("closed_until_timestamp_seconds", 'stage="combiner"')
    totals = [
        number("Alerts", "In the time shown. `offhabit alerts` prints them.", rise("alerts_total")),
        number(
            "Held back by the budget",
            "In the time shown. If there are many, raise the budget.",
            rise("alerts_held_back_total"),
            colors={0: "text", 1: "orange"},
        ),
        number("Suppressed", "In the time shown, by a rule or a verdict.", rise("alerts_suppressed_total")),
        number("Verdicts", "Given by analysts in the time shown.", rise("verdicts_total")),
        number("Users scored", "Past their warm-up.", f"sum({of('users_known')} - {of('users_warming_up')})"),
        number("Decided until", "The end of the last window judged.", f"1000 * max({decided})", "dateTimeAsIso"),
    ]
    alerts = [
        bars(
            "Alerts",
            "By when they were decided, not by the day that they are about.",
            {
                "published": "alerts_total",
                "provisional": "provisional_alerts_total",
                "held back": "alerts_held_back_total",
                "suppressed": "alerts_suppressed_total",
            },
        ),
        bars("Windows closed", "Once for each shard.", {"closed": "windows_closed_total"}),
    ]
    trust = [
        graph("Weight of each detector", "How much its vote counts.", each_detector("detector_weight")),
        graph(
            "Estimated sensitivity",
            "The share of threats that it votes for, as the ensemble sees it without labels.",
            each_detector("detector_sensitivity_ratio"),
            "percentunit",
        ),
        graph(
            "Estimated false votes",
            "The share of normal days that it votes for: one less its specificity.",
            {"{{detector}}": f"1 - max by (detector) ({of('detector_specificity_ratio')})"},
            "percentunit",
        ),
    ]
    users = [
        graph(
            "Users",
            "Those warming up have too little history to be scored.",
            {"known": f"sum({of('users_known')})", "warming up": f"sum({of('users_warming_up')})"},
        ),
        bars(
            "Users dropped",
            "Evicted for idleness or for room, or turned away from a full shard.",
            {"evicted": "users_evicted_total", "turned away": "users_turned_away_total"},
        ),
        graph(
            "Events folded",
            "Counted without their action or one of their values, to bound the state.",
            {"{{what}}": rate("folded_events_total", "what")},
            "cps",
        ),
    ]
    return board("offhabit-detection", "offhabit: detection", "1h", [totals, alerts, trust, users])


def files() -> dict[Path, str]:
    encoder = JSONEncoder(sort_keys=True, indent=2)
    return {FOLDER / f"{make.__name__}.json": encoder.encode(make().build()) + "\n" for make in (pipeline, detection)}


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, encoding="utf-8")
