"""Detection on real people's logs, CERT r4.2, Schonlau's users and Larkwell, in the default configuration.

    python benchmarks/detection.py --data ../shared/data [--only people|cert|schonlau|larkwell] [--json]

Every figure is computed as `offhabit evaluate` computes it.
"""

import argparse
import re
import runpy
from collections import Counter
from datetime import date
from itertools import combinations

import msgspec
import numpy as np
import polars as pl
from _detection import add_options, opened, print_table
from detection_data import DAY_OF_EVENT, PEOPLE, traceless
from scipy.stats import spearmanr

from offhabit.evaluation.inputs import alerted_days
from offhabit.evaluation.judging import KEY, evaluate

CERT_PERIODS = {
    "March to May (no incidents)": (date(2010, 3, 1), date(2010, 5, 31)),
    "June to November": (date(2010, 6, 1), date(2010, 11, 30)),
}


def with_rivals(replay, scores, without):
    """A further column for each other way of combining the members."""
    members = scores.columns[len(KEY) + 1 :]
    standard = [(pl.col(name) - pl.col(name).mean()) / pl.col(name).std() for name in members]
    changes = {
        "ensemble with a random detector": {"random": replay.made_up("random", np.random.default_rng(0).random)},
        "ensemble with a stuck detector": {"stuck": replay.made_up("stuck", np.ones)},
        **{f"ensemble without {name}": {name: []} for name in members if without},
    }
    return scores.fill_nan(None).with_columns(
        pl.mean_horizontal(members).alias("mean of their scores"),
        pl.max_horizontal(members).alias("maximum of their scores"),
        pl.mean_horizontal(standard).alias("mean of their z-scores"),
        pl.max_horizontal(standard).alias("maximum of their z-scores"),
        **{title: replay.ranked(**change)["score"] for title, change in changes.items()},
    )


def rankings(result):
    return {"ensemble": result.ensemble} | result.detectors


def people(replay_of, options):
    results = {}
    for log in options.logs:
        planted = []
        for seed in options.seeds:
            replay = replay_of(f"{log}-{seed}")
            scores, alerts = replay.combined()
            scores = with_rivals(replay, scores, options.without)
            planted.append(replay.judged(with_baselines(replay.data, scores, options), alerts))
        results[log] = {
            "average_precision": {
                name: float(np.mean([rankings(each)[name].average_precision for each in planted]))
                for name in rankings(planted[0])
            },
            "accounts": sum(each.accounts for each in planted),
            "alerted": sum(each.published.accounts for each in planted),
            **unplanted(replay_of(f"{log}-0")),
        }
    return results


def unplanted(replay):
    """Rates are in 1,000 user-days. Half of those belong to the busy people, by their events on an active day."""
    scores, alerts = replay.combined()
    pace = replay.data.events.group_by("user").agg(pace=pl.len() / DAY_OF_EVENT.n_unique())
    rows = scores.filter(pl.col("day").rank("dense").over("user") >= replay.data.first_active_day).join(pace, on="user")
    rows = rows.with_columns(busy=pl.col("pace") > pl.col("pace").median())
    alerted = alerted_days([(alert.user, alert.window_start) for alert in alerts], "UTC").with_columns(alert=1000)
    rows = rows.join(alerted, on=KEY, how="left").with_columns(pl.col("alert").fill_null(0))
    members = scores.drop(*KEY, "score").drop_nans()
    alike = {f"{a}, {b}": spearmanr(members[a], members[b]).statistic for a, b in combinations(members.columns, 2)}
    return {
        "alerts_in_1000": 1000 * len(alerts) / len(rows),
        "busy_and_quiet": [rows.filter(busy=busy)["alert"].mean() for busy in (True, False)],
        "rank_correlations": {pair: float(value) for pair, value in alike.items()},
    }


def print_precisions(results):
    table = {name: [it["average_precision"][name] for it in results.values()] for name in _first(results)}
    print_table(
        ["Average precision", *results, "Mean"],
        [[name, *(f"{value:.3f}" for value in [*row, np.mean(row)])] for name, row in table.items()],
    )


def report_people(results):
    print_precisions(results)
    logs = results.values()
    alerted, accounts = (sum(it[name] for it in logs) for name in ("alerted", "accounts"))
    print_table(
        ["", *results, "All"],
        [
            [
                "Planted accounts that alert",
                *(f"{it['alerted'] / it['accounts']:.0%}" for it in logs),
                f"{alerted / accounts:.0%}",
            ],
            ["Alerts in 1,000 user-days, nothing planted", *(f"{it['alerts_in_1000']:.1f}" for it in logs), ""],
            ["The same, busy / quiet people", *("{:.1f} / {:.1f}".format(*it["busy_and_quiet"]) for it in logs), ""],
            [
                "Highest rank correlation of two members",
                *(f"{max(it['rank_correlations'].values()):.2f}" for it in logs),
                "",
            ],
        ],
    )


def _first(results):
    return next(iter(results.values()))["average_precision"]


def labelled(name, replay_of, options):
    replay = replay_of(name)
    data, (own, alerts) = replay.data, replay.combined()
    scores = with_baselines(data, with_rivals(replay, own, options.without), options)
    whole = replay.judged(scores)
    sizes = ("user_days", "malicious_days", "malicious_days_without_row", "accounts")
    result = {size: getattr(whole, size) for size in sizes} | {"rankings": rankings(whole)}
    if name == "cert":
        traced = evaluate(scores, data.labels, first=data.first, last=data.last, ignored=traceless(data))
        result |= {"traced_days": traced.malicious_days, "traced": rankings(traced)}
    days = alerted_days([(alert.user, alert.window_start) for alert in alerts], data.settings.timezone)
    periods = CERT_PERIODS if name == "cert" else {"judged days": (data.first, data.last)}
    result["published"] = {
        period: evaluate(own.select(*KEY, "score"), data.labels, first=first, last=last, alerts=days).published
        for period, (first, last) in periods.items()
    }
    return result


def with_baselines(data, scores, options):
    return scores if options.no_baselines else scores.join(baseline_scores(data), on=KEY, validate="1:1", how="left")


def baseline_scores(data):
    import detection_baselines as baselines

    if data.name.split("-")[0] in PEOPLE:
        return baselines.foreign_values(data.events).rename({"score": "simple own-history scorer"})
    if data.name.startswith("larkwell"):
        counts = baselines.category_counts(data.events)
        # Its first days are judged too, and there everything would surprise.
        simple, forest = baselines.own_history(counts, warm_up=14), baselines.isolation_forest(counts)
        return counts.select(*KEY, **{"simple own-history scorer": simple, "isolation forest": forest})
    if data.name == "cert":
        counts, simple = baselines.office_counts(data.events), baselines.own_history
    else:
        counts, simple = baselines.command_counts(data.events), baselines.own_commands
    scorers = {
        "simple own-history scorer": simple,
        "isolation forest": baselines.isolation_forest,
        "PCA": baselines.pca,
        "HalfSpaceTrees": baselines.half_space_trees,
    }
    return counts.select(*KEY, **{title: scorer(counts) for title, scorer in scorers.items()})


def report_labelled(result):
    print(
        f"{result['user_days']:,} user-days, {result['malicious_days']} malicious "
        f"({result['malicious_days_without_row']} more have no row), {result['accounts']} accounts\n"
    )
    traced, rows = result.get("traced"), []
    header = ["Scorer", "AUC", "Average precision", "Found at 5% false alarms", "Caught at 1 / 3 / 10 a day"]
    header += [f"Average precision, the {result['traced_days']} traced days"] if traced else []
    for scorer, it in result["rankings"].items():
        caught = " / ".join(str(it.at(budget).accounts) for budget in (1, 3, 10))
        row = [scorer, f"{it.auc:.3f}", f"{it.average_precision:.3f}", f"{it.recall_at_5_percent:.0%}", caught]
        rows.append(row + ([f"{traced[scorer].average_precision:.3f}"] if traced else []))
    print_table(header, rows)
    print_table(
        ["Published alerts", "A day", "On a malicious day", "Accounts caught", "Median days to the first alert"],
        [
            [period, f"{it.per_day:.2f}", f"{it.precision:.0%}", it.accounts, it.delay.median if it.delay else "-"]
            for period, it in result["published"].items()
        ],
    )


def larkwell(replay_of, options):
    """An alert that the same company also gives without its incidents finds nothing."""
    grade, results = runpy.run_path(options.data.parent / "proving" / "grade.py")["grade"], {}
    for seed in options.larkwell_seeds:
        replay = replay_of(f"larkwell-{seed}")
        scores, alerts = replay.combined()
        anyway = {alert.id for alert in replay_of(f"larkwell-{seed}-clean").combined().alerts}
        incidents, false = grade(replay.data.folder, msgspec.to_builtins(alerts))
        texts = {
            incident["name"]: [each["text"] for hit in hits if hit["id"] not in anyway for each in hit["reasons"][:3]]
            for incident, hits in incidents
        }
        patterns = {incident["name"]: incident.get("reason_should_match", "") for incident, _ in incidents}
        named = [name for name in texts if any(re.search(patterns[name], text, re.I) for text in texts[name])]
        judged = replay.judged(with_baselines(replay.data, with_rivals(replay, scores, options.without), options))
        results[seed] = {
            "incidents": len(incidents),
            "alerted": sum(map(bool, texts.values())),
            "named": len(named),
            "not_named": sorted(texts.keys() - named),
            "false_alerts": sum(map(len, false.values())),
            "average_precision": {name: it.average_precision for name, it in rankings(judged).items()},
        }
    return results


def report_larkwell(results):
    columns = ("incidents", "alerted", "named", "false_alerts")
    table = {seed: [it[name] for name in columns] for seed, it in results.items()}
    table["Mean"] = np.mean(list(table.values()), axis=0)
    print_table(
        ["Seed", "Incidents", "Alerted", "Named in the first three reasons", "False alerts"],
        [[seed, *(f"{value:.3g}" for value in row)] for seed, row in table.items()],
    )
    print_precisions(results)
    missed = Counter(name for it in results.values() for name in it["not_named"])
    print("Not named:", ", ".join(f"{name} ({times})" for name, times in missed.most_common()) or "none")


PARTS = {
    "people": (people, report_people),
    "cert": (lambda *given: labelled("cert", *given), report_labelled),
    "schonlau": (lambda *given: labelled("schonlau", *given), report_labelled),
    "larkwell": (larkwell, report_larkwell),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_options(parser, seeds=[1, 2, 3])
    parser.add_argument("--larkwell-seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5], metavar="N")
    parser.add_argument("--only", choices=PARTS, nargs="+", default=list(PARTS))
    parser.add_argument("--logs", choices=PEOPLE, nargs="+", default=list(PEOPLE), help="of the real people's")
    parser.add_argument("--no-baselines", action="store_true", help="those for CERT and Schonlau need River")
    parser.add_argument("--without", action="store_true", help="also take each member out in turn")
    options, results = parser.parse_args(), {}
    with opened(parser, options) as replay_of:
        for name in options.only:
            measure, report = PARTS[name]
            results[name] = measure(replay_of, options)
            if not options.json:
                print(f"## {name}\n")
                report(results[name])
    if options.json:
        print(msgspec.json.encode(results).decode())


if __name__ == "__main__":
    main()
