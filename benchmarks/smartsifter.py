"""SmartSifter's rows a second beside River's HalfSpaceTrees on one core, and the cost of a window in the pipeline.

Needs river: python benchmarks/smartsifter.py [--json]
"""

import argparse
import json
import time
from functools import partial

import numpy as np
from river.anomaly import HalfSpaceTrees
from threadpoolctl import threadpool_limits

from offhabit.detectors.ensemble import BayesianEnsemble, Priors
from offhabit.detectors.protocol import FAMILIES, Window
from offhabit.detectors.smartsifter import SDEM, SDPU, SmartSifter
from offhabit.detectors.suite.event_views import events
from offhabit.scoring.smartsifter import SmartSifterDetector
from offhabit.settings.smartsifter import SmartSifterSettings

ROWS = 5000


def seconds(job):
    """The median CPU time of five runs, after one to compile and warm up."""
    times = []
    for _ in range(6):
        before = time.process_time()
        job()
        times.append(time.process_time() - before)
    return float(np.median(times[1:]))


def streaming(dimensions):
    """Every model scores each row and then learns it, with its default parameters."""
    values = np.random.default_rng(0).beta(5, 5, (ROWS, dimensions))
    records = [dict(enumerate(row)) for row in values.tolist()]
    trees = HalfSpaceTrees(seed=0)

    def river():
        for record in records:
            trees.score_one(record)
            trees.learn_one(record)

    def sifter(mixture, score="log_loss"):
        return partial(SmartSifter(dimensions, mixture=mixture, score=score, bounds=(0, 1)).learn, values)

    one_by_one = SmartSifter(dimensions, bounds=(0, 1))
    jobs = {
        "HalfSpaceTrees": river,
        "SDEM, log loss": sifter(SDEM()),
        "SDEM, Hellinger": sifter(SDEM(), "hellinger"),
        "SDEM, a row a call": lambda: [one_by_one.learn(row) for row in values[:, None]],
        "SDPU, log loss": sifter(SDPU()),
    }
    speeds = {name: ROWS / seconds(job) for name, job in jobs.items()}
    peer = speeds["HalfSpaceTrees"]
    return [
        {"model": name, "variables": dimensions, "rows_a_second": round(speed), "speed_up": round(speed / peer, 1)}
        for name, speed in speeds.items()
    ]


def windows(users, features=60):
    random = np.random.default_rng(0)
    surprise = random.exponential(size=(users, features)).astype(np.float32)
    window = Window(
        0,
        1,
        [f"{user:06}" for user in range(users)],
        slots=np.arange(users),
        fresh=np.zeros(users, bool),
        ready=np.ones(users, bool),
        features=[str(column) for column in range(features)],
        families=np.arange(features) % FAMILIES,
        observed=surprise,
        expected=surprise,
        surprise=surprise,
        groups=random.integers(8, size=(users, 3)),
        rest_day=False,
        events=events(0, users, None),
    )
    detector = SmartSifterDetector(SmartSifterSettings())
    detector.learn(window)
    votes = surprise[:, :4] > 2
    combine = partial(BayesianEnsemble(draws=300, burn_in=100).combine, votes, Priors.from_beliefs(votes))
    return {
        "users": users,
        "smartsifter_ms": round(1000 * seconds(lambda: (detector.score(window), detector.learn(window))), 2),
        "combining_4_votes_ms": round(1000 * seconds(combine), 2),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true")
    as_json = parser.parse_args().json
    with threadpool_limits(1):
        results = {
            "streaming": streaming(3) + streaming(FAMILIES),
            "windows": [windows(users) for users in (700, 10_000, 100_000)],
        }
    if as_json:
        print(json.dumps(results))
    else:
        for table in results.values():
            lines = [table[0], *(row.values() for row in table)]
            print(*("".join(f"{cell:>22}" for cell in line) for line in lines), sep="\n", end="\n\n")


if __name__ == "__main__":
    main()
