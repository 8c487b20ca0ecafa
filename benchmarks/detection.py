"""Detection on CERT r4.2 and Schonlau's users, in the default configuration, beside baselines.

    python benchmarks/detection.py --data ../shared/data [--only cert|schonlau] [--no-baselines] [--json]

Each data set is scanned once. The rows "without" and "with" run the combiner again over the kept detector scores.
Every figure is computed as `offhabit evaluate` computes it.
"""

import argparse
from datetime import date
from pathlib import Path

import detection_data
import msgspec
import numpy as np
import polars as pl
from msgspec.structs import replace
from threadpoolctl import threadpool_limits

from offhabit.evaluation.inputs import alerted_days
from offhabit.evaluation.judging import evaluate, standardised_mean
from offhabit.messages import Scores
from offhabit.runner.pipeline import Pipeline
from offhabit.schema.alerts import Alert
from offhabit.settings import Settings
from offhabit.stages.combiner import CombinerStage, WindowScores

DATA_SETS = {"cert": "cert-r4.2", "schonlau": "schonlau-sea"}
CERT_PERIODS = {
    "March to May (no incidents)": (date(2010, 3, 1), date(2010, 5, 31)),
    "June to November": (date(2010, 6, 1), date(2010, 11, 30)),
}


class RecordingCombiner(CombinerStage):
    def __init__(self, settings):
        super().__init__(settings)
        self.messages = []

    def handle(self, message):
        self.messages.append(message)
        return super().handle(message)


def scan(data):
    pipeline = Pipeline(Settings())
    pipeline.combiner = RecordingCombiner(Settings())
    pipeline.add_directory(data.directory)
    outputs = list(pipeline.run([data.events]))
    alerts = [(output.user, output.window_start) for output in outputs if isinstance(output, Alert)]
    windows = [output for output in outputs if isinstance(output, WindowScores)]
    return windows, alerted_days(alerts, "UTC"), pipeline.combiner.messages


def recombined(messages, without=None, **added):
    """The ranking with a detector taken out, or with others added as functions of the number of users."""
    settings = Settings()
    kept = [name for name in settings.detectors.enabled if name != without]
    combiner = CombinerStage(replace(settings, detectors=replace(settings.detectors, enabled=(*kept, *added))))
    outputs = []
    for message in messages:
        if message.detector in kept:
            outputs += combiner.handle(message)
        for name, make in added.items() if message.detector == "habit" else ():
            copy = replace(message, detector=name)
            if isinstance(copy, Scores):
                # As for any detector, the scores of users who are warming up are discarded.
                copy = replace(copy, scores=np.where(np.isnan(copy.scores), np.nan, make(len(copy.users))))
            outputs += combiner.handle(copy)
    return np.concatenate([output.score for output in outputs if isinstance(output, WindowScores)])


def our_scores(windows, messages):
    members = {name: np.concatenate([window.detectors[name] for window in windows]) for name in windows[0].detectors}
    rows = pl.concat(pl.DataFrame({"user": window.users, "time": window.start}) for window in windows)
    rows = rows.select("user", day=detection_data.DAY_OF_EVENT)
    ranks = [pl.Series(scores).fill_nan(None).rank().to_numpy() for scores in members.values()]
    return rows.with_columns(
        score=np.concatenate([window.score for window in windows]),
        **members,
        **{
            "mean of their scores": np.mean(list(members.values()), axis=0),
            "mean of their z-scores": standardised_mean(list(members.values())),
            "mean of their ranks": standardised_mean(ranks),
            "ensemble with a random detector": recombined(messages, random=np.random.default_rng(0).random),
            "ensemble with a stuck detector": recombined(messages, stuck=np.ones),
        },
        **{f"ensemble without {name}": recombined(messages, without=name) for name in members},
    )


def baseline_scores(name, data):
    import detection_baselines as baselines

    if name == "cert":
        counts, simple = baselines.office_counts(data.events), baselines.own_history
    else:
        counts, simple = baselines.command_counts(data.events), baselines.own_commands
    scorers = {
        "simple own-history scorer": simple,
        "isolation forest": baselines.isolation_forest,
        "PCA": baselines.pca,
        "HalfSpaceTrees": baselines.half_space_trees,
        "random": lambda counts: np.random.default_rng(0).random(len(counts)),
    }
    return counts.select("user", "day", **{title: scorer(counts) for title, scorer in scorers.items()})


def rankings(scores, data, ignored=None):
    result = evaluate(scores, data.labels, first=data.first, last=data.last, ignored=ignored)
    sizes = {
        name: getattr(result, name)
        for name in ("user_days", "malicious_days", "malicious_days_without_row", "accounts")
    }
    return sizes | {"rankings": {"ensemble": result.ensemble} | result.detectors}


def measure(name, folder, with_baselines):
    data = getattr(detection_data, name)(folder / DATA_SETS[name])
    windows, alerts, messages = scan(data)
    scores = our_scores(windows, messages)
    if with_baselines:
        scores = scores.join(baseline_scores(name, data), on=["user", "day"], validate="1:1", how="left")
    periods = CERT_PERIODS if name == "cert" else {"judged days": (data.first, data.last)}
    ensemble = scores.select("user", "day", "score")
    return {
        "all": rankings(scores, data),
        "traced": None if data.traceless is None else rankings(scores, data, data.traceless),
        "published": {
            period: evaluate(ensemble, data.labels, first=first, last=last, alerts=alerts).published
            for period, (first, last) in periods.items()
        },
    }


def print_table(header, rows):
    for cells in (header, ["---", *["--:"] * (len(header) - 1)], *rows):
        print("| " + " | ".join(cells) + " |")
    print()


def report(name, result):
    whole, traced = result["all"], result["traced"]
    print(
        f"{DATA_SETS[name]}: {whole['user_days']:,} user-days, {whole['malicious_days']} malicious "
        f"({whole['malicious_days_without_row']} more have no row), {whole['accounts']} accounts\n"
    )
    header = ["Scorer", "AUC", "Average precision", "Found at 5% false alarms", "Caught at 1 / 3 / 10 a day"]
    if traced:
        header += [f"AUC, the {traced['malicious_days']} traced days", "Average precision, traced"]
    rows = []
    for scorer, ranking in whole["rankings"].items():
        caught = " / ".join(str(ranking.at(budget).accounts) for budget in (1, 3, 10))
        row = [
            scorer,
            f"{ranking.auc:.3f}",
            f"{ranking.average_precision:.3f}",
            f"{ranking.recall_at_5_percent:.0%}",
            caught,
        ]
        if traced:
            row += [f"{traced['rankings'][scorer].auc:.3f}", f"{traced['rankings'][scorer].average_precision:.3f}"]
        rows.append(row)
    print_table(header, rows)
    print_table(
        ["Published alerts", "A day", "On a malicious day", "Accounts caught", "Median days to the first alert"],
        [
            [
                period,
                f"{it.per_day:.2f}",
                f"{it.precision:.0%}",
                str(it.accounts),
                f"{it.delay.median:g}" if it.delay else "-",
            ]
            for period, it in result["published"].items()
        ],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="holds cert-r4.2 and schonlau-sea")
    parser.add_argument("--only", choices=DATA_SETS)
    parser.add_argument("--no-baselines", action="store_true", help="they need scikit-learn and River")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    names = [options.only] if options.only else list(DATA_SETS)
    for name in names:
        if not (options.data / DATA_SETS[name]).is_dir():
            parser.error(f"{options.data / DATA_SETS[name]} does not exist")
    with threadpool_limits(1):
        results = {name: measure(name, options.data, not options.no_baselines) for name in names}
    if options.json:
        print(msgspec.json.encode(results).decode())
    else:
        for name, result in results.items():
            report(name, result)


if __name__ == "__main__":
    main()
