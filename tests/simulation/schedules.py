"""Seeded schedules of accidents, with no broker, must give the alerts and the models of a scan.

For a long run: python -m tests.simulation.schedules --schedules 10000
"""

import argparse
import json
import logging
import multiprocessing
import os
from collections import Counter
from functools import cache

from offhabit.demo.company import Company
from offhabit.demo.incidents import night_copy, plant
from offhabit.runner.pipeline import Pipeline
from offhabit.schema.alerts import Alert, to_json
from offhabit.schema.events import narrowed
from offhabit.stages.input_ledger import InputLedger
from tests.kafka.scenes import assert_same_alerts
from tests.simulation.fake_kafka import BAD, MARKER, NO_USER
from tests.simulation.world import World
from tests.stages.wiring import configured

# As small as will still warm up and alert, since every schedule describes every window.
COMPANY = Company(people=4, days=4, volume=0.3, cast=["mirel"])


@cache
def scanned(shards):
    settings = configured(shards=shards, features={"warm_up": 2})
    events, pipeline = plant(COMPANY, [night_copy(COMPANY, "mirel", 3)]), Pipeline(settings)
    pipeline.add_directory(COMPANY.snapshots())
    alerts = [json.loads(to_json(output)) for output in pipeline.run([events]) if isinstance(output, Alert)]
    assert alerts
    return settings, narrowed(events), alerts, pipeline.stored().stages


def check(seed):
    """Gives the accidents that happened."""
    settings, events, alerts, stages = scanned(1 + seed % 2)
    world = World(seed, settings, events, COMPANY.snapshots())
    world.run()
    sent = {}
    for value in world.topics[world.names.alerts, 0]:
        assert sent.setdefault(json.loads(value)["id"], value) == value
    assert world.topics["rejects", 0] == []
    assert_same_alerts(map(json.loads, sent.values()), alerts)
    stored = world.stored()
    for stage, parts in stages.items():
        learned = [name for name in parts if name.startswith(("profiles/", "model/", "fusion"))]
        assert learned
        assert [
            name for name in learned if stored[stage.detector or stage.kind, stage.shard][name] != parts[name]
        ] == []
    ledger, produced = world.ledger(), world.produced
    assert ledger == InputLedger(
        offsets=produced.total(),
        no_record=produced[MARKER],
        records=produced.total() - produced[MARKER],
        with_events=len(events),
        no_user=produced[NO_USER],
        rejected=produced[BAD],
        events=len(events) + ledger.repeats,
        scored=len(events),
        repeats=ledger.repeats,
    ), (ledger, produced)
    return world.happened


def _checked(seed):
    logging.disable()
    try:
        return check(seed)
    except Exception as error:
        raise RuntimeError(f"the schedule with seed {seed} failed") from error


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--schedules", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0, help="of the first")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options, happened = parser.parse_args(), Counter()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", POLARS_MAX_THREADS="1")
    with multiprocessing.get_context("spawn").Pool(options.jobs) as pool:
        seeds = range(options.seed, options.seed + options.schedules)
        for done, accidents in enumerate(pool.imap_unordered(_checked, seeds, 10), 1):
            happened += accidents
            if done % 100 == 0 or done == options.schedules:
                print(f"{done} schedules passed, with {happened.total()} accidents.", flush=True)
    print(json.dumps(happened, indent=2))


if __name__ == "__main__":
    main()
