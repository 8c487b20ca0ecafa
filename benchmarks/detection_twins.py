"""Whether each model earns its place: the ensemble's average precision with it, and with its twin in its place.

    python benchmarks/detection_twins.py --data ../shared/data [--only lstm] [--seeds 1 2 3] [--json]

A twin, in twins/, is a fixed formula on the model's inputs. Its `FOR` names what the model is for: data sets, kinds of
planted day (`visit`), or both (`factory/visit`). The default seeds are those that nothing was tuned on.
"""

import argparse
import json
from importlib import import_module

import numpy as np
from _detection import add_options, opened, print_table
from detection_data import PEOPLE

MODELS = ("lstm", "smartsifter", "hmad", "sampler")
DATA = (*PEOPLE, "cert", "schonlau", "larkwell")
KINDS = ("swap", "mix", "visit")


def precisions(replay, scores):
    """By data set, and by data set and kind. A seed may have planted no day of some kind."""
    family, scores = replay.data.name.split("-")[0], scores.select("user", "day", "score")
    parts = {family: None} | {f"{family}/{kind}": kind for kind in KINDS if family in PEOPLE}
    return {part: replay.judged(scores, kind=kind).ensemble.average_precision for part, kind in parts.items()}


def measure(replay_of, options):
    """{"as built" or a model: {part: the mean over its seeds}}"""
    found = {}
    for family in options.on:
        seeds = options.larkwell_seeds if family == "larkwell" else options.seeds
        for name in [family] if family in ("cert", "schonlau") else [f"{family}-{seed}" for seed in seeds]:
            replay = replay_of(name)
            changes = {"as built": {}} | {model: _swap(replay, model) for model in options.only}
            for title, change in changes.items():
                for part, value in precisions(replay, replay.ranked(**change)).items():
                    found.setdefault(title, {}).setdefault(part, []).append(value)
    return {title: {part: float(np.nanmean(values)) for part, values in it.items()} for title, it in found.items()}


def _swap(replay, model):
    if model == "sampler":
        return {"fusion": import_module("twins.sampler").build}
    return {model: replay.twin(model)}


def report(results, families):
    built, rows = results["as built"], []
    for model in list(results)[1:]:
        purpose = import_module(f"twins.{model}").FOR
        chosen = [part for part in built if part in purpose or part.partition("/")[2] in purpose]
        row = [model, ", ".join(purpose)]
        for parts in (chosen, families):
            ours, twin = (np.mean([it[part] for part in parts] or np.nan) for it in (built, results[model]))
            row += [f"{ours:.3f}", f"{twin:.3f}", f"{twin / ours - 1:+.1%}"]
        rows.append(row)
    print_table(["Model", "Is for", "There", "With its twin", "Change", "On all data", "With its twin", "Change"], rows)
    print_table(
        ["Average precision", "As built", *(f"Twin of {model}" for model in list(results)[1:])],
        [[part, *(f"{it[part]:.3f}" for it in results.values())] for part in built],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_options(parser, seeds=list(range(4, 11)))
    parser.add_argument("--larkwell-seeds", type=int, nargs="+", default=[4, 5], metavar="N")
    parser.add_argument("--only", choices=MODELS, nargs="+", default=MODELS)
    parser.add_argument("--on", choices=DATA, nargs="+", default=DATA, help="these data sets only")
    options = parser.parse_args()
    with opened(parser, options) as replay_of:
        results = measure(replay_of, options)
    if options.json:
        print(json.dumps(results))
    else:
        report(results, options.on)


if __name__ == "__main__":
    main()
