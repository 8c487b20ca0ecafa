"""Real workers on a real Kafka, under a seeded schedule of faults, must give the alerts of an undisturbed scan.

For a long run: python -m tests.kafka.faults --faults 300 --seed 1
"""

import argparse
import itertools
import json
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import traceback
import uuid
from bisect import bisect
from collections import Counter
from contextlib import nullcontext
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from offhabit.messages import Close
from offhabit.runner.store import read_stages
from offhabit.settings import Settings
from offhabit_agents.broker.connection import offsets
from offhabit_agents.broker.transport import to_records
from offhabit_agents.client.stored import stored_parts
from tests.kafka import cluster_faults, rigged_worker
from tests.kafka.broker import LocalBroker, LocalCluster, until
from tests.kafka.deployment import Deployment
from tests.kafka.released import released_program
from tests.kafka.scenes import assert_same_alerts, compile_kernels, write_lines
from tests.kafka.traffic import Live, Replay

SESSION_SECONDS = 3
KINDS = [
    *(f"kill {fate}" for fate in ("kept", "deleted", "corrupted")),
    *(f"kill_after {step}" for step in rigged_worker.STEPS),
    *("join", "leave", "freeze", "freeze_in_checkpoint", "broker_down", "broker_frozen", "refuse_write"),
    *("compact", "empty_changelog", "add_partition", "topic_anew", "skewed_clock", "full_disk"),
]
_FAILED_ROUNDS = 5  # end a long run
_SKEW_SECONDS = 60  # within the grace of live traffic


class Harness:
    """Each method named in KINDS is a fault. Events flow while it strikes."""

    def __init__(self, broker, deployment, traffic, chance):
        self.broker = broker
        self.deployment = deployment
        self.traffic = traffic
        self.chance = chance
        self._workers = deployment.workers
        self._stages = deployment.topics.stateful_stages
        self._scan = ["--directory", traffic.directory, "--alerts", "-", "--state", deployment.folder / "scan"]
        self._expected = []
        self._before_upgrade = 0  # lines

    def run(self, kinds, report):
        """An upgrade can only be the first."""
        deployment = self.deployment
        deployment.create_topics(self.traffic.partitions)
        self.traffic.send_past(deployment)
        if kinds[0] != "upgrade":
            self._start_another().ready()
        for number, kind in enumerate(kinds):
            started, (name, *details) = time.monotonic(), kind.split()
            with nullcontext() if kind == "upgrade" else self.traffic.flowing(deployment, len(kinds) - number):
                time.sleep(self.chance.uniform(0.2, 1.5))
                strike = partial(getattr(cluster_faults, name), self) if kind in cluster_faults.KINDS else None
                (strike or getattr(self, name))(*details)
                self._settle()
            if "empty_changelog" not in kinds:
                assert not self.times_said("has lost the state")
            report(f"{kind}: {len(self._workers)} running after {time.monotonic() - started:.0f} s")
        deployment.run("send", "--close")
        self._check_ledger()
        assert [worker.stop() for worker in self._workers] == [0] * len(self._workers)
        self._compare()

    def _check_ledger(self):
        """It balances, and agrees with what was produced: each line is one record with one event."""
        sent = self.traffic.sent
        ledger = until(lambda: (found := self.deployment.ledger()).scored >= sent and found, self.deployment.ledger)
        assert ledger.imbalances() == {"offsets": 0, "records": 0, "events": 0}, ledger
        records = sent - self._before_upgrade
        assert (ledger.offsets, ledger.with_events, ledger.scored) == (records, records, sent), ledger
        assert ledger.events - ledger.repeats == sent, ledger

    def _compare(self):
        deployment = self.deployment
        logs = write_lines(
            deployment.folder / "sent.jsonl", self.traffic.lines[self._before_upgrade : self.traffic.sent]
        )
        for paths in ([logs], []):  # the first leaves open a last window of a few events
            self._expected += map(json.loads, deployment.run("scan", *paths, *self._scan, "--close")[0].splitlines())
        assert len(self._expected) >= 5
        assert_same_alerts(deployment.alerts(), self._expected)
        assert deployment.rejects() == []
        # Alerts show only the top of the ranking. What was learned shows a slip with any user.
        for stage, parts in read_stages(deployment.folder / "scan", deployment.settings).items():
            stored = stored_parts(deployment.admin, deployment.settings, stage.detector or stage.kind, stage.shard)
            learned = [name for name in parts if name.startswith(("profiles/", "model/", "fusion"))]
            assert learned
            assert [name for name in learned if stored[name] != parts[name]] == [], stage

    def pause_until_counted(self):
        with self.traffic.lock:
            self.deployment.produce([])
            records = self.traffic.sent - self._before_upgrade
            until(lambda: self.deployment.ledger().records == records, lambda: (records, self.deployment.ledger()))

    def times_said(self, text):
        return sum(worker.log.count(text) for worker in self._workers)

    def _start_another(self):
        return self.deployment.start_worker("--directory", self.traffic.directory)

    def _settle(self):
        """A worker that ends with no fault to blame fails the run."""
        for worker in self._workers:
            worker.ready()

    def _holder(self, stage):
        def find():
            return [worker for worker in self._workers if worker.metric("offhabit_state_bytes", stage=stage)]

        return self.chance.choice(until(lambda: self._nudge() or find(), f"a worker that holds {stage}"))

    def _nudge(self):
        """A request that closes nothing gives every stage something to store, however few events are left."""
        request = Close(until=0, token=uuid.uuid4().hex)
        for record in to_records(request):
            for shard in range(self.deployment.settings.shards):
                self.deployment.produce([record], shard, self.deployment.topics.rows, wait=False)
        time.sleep(0.2)

    def _spring(self, step, how):
        """Gives the worker that was caught. Its partition may move away first, hence the loop."""
        stage = self.chance.choice(self._stages)
        while True:
            worker = self._holder(stage)
            worker.trap.write_text(json.dumps([step, stage, how]))
            deadline = time.monotonic() + 20
            while worker.trap.exists() and time.monotonic() < deadline:
                self._nudge()
            try:
                worker.trap.unlink()
            except FileNotFoundError:
                return worker

    def _restart(self, worker, fate=None):
        fate = fate or self.chance.choice(["kept", "deleted", "corrupted"])
        if fate == "deleted":
            shutil.rmtree(worker.state)
        if fate == "corrupted":
            self._corrupt(worker.state)
        worker.start()

    def _corrupt(self, folder):
        for path in sorted(path for path in folder.rglob("*") if path.is_file()):
            content, harm = bytearray(path.read_bytes()), self.chance.random()
            if harm < 0.05:
                path.unlink()
            elif harm < 0.15:
                path.write_bytes(content[: len(content) // 2])
            elif harm < 0.35 and content:
                at = self.chance.randrange(len(content))
                content[at : at + 16] = self.chance.randbytes(16)
                path.write_bytes(content)

    def kill(self, fate):
        worker = self._holder(self.chance.choice(self._stages))
        worker.stop(signal.SIGKILL)
        self._restart(worker, fate)

    def kill_after(self, step):
        worker = self._spring(step, signal.SIGKILL)
        assert worker.ended() == -signal.SIGKILL or "was ended by signal 9" in worker.log.splitlines()[-1]
        self._restart(worker)

    def join(self):
        if len(self._workers) == 3:
            self.leave()
        self._start_another()

    def leave(self):
        if len(self._workers) == 1:
            self._start_another().ready()
        assert self._workers.pop(self.chance.randrange(len(self._workers))).stop() == 0

    def freeze(self, step=None):
        if len(self._workers) == 1:
            self._start_another().ready()
        frozen = self._spring(step, signal.SIGSTOP) if step else self._holder(self.chance.choice(self._stages))
        frozen.signal_all(signal.SIGSTOP)
        others = [worker for worker in self._workers if worker is not frozen]

        def succeeded():
            self._nudge()
            held = [each for worker in others for each in worker.samples("offhabit_state_bytes") if each.value]
            shards = {(each.labels["stage"], each.labels["shard"]) for each in held}
            return len(shards) == sum(map(self.deployment.topics.shards, self._stages))

        until(succeeded, "the others to take over")
        for _ in range(10):  # long enough for checkpoints of their own
            self._nudge()
        frozen.signal_all(signal.SIGCONT)
        time.sleep(1)

    def freeze_in_checkpoint(self):
        self.freeze(self.chance.choice(rigged_worker.STEPS))

    def broker_down(self):
        self.broker.stop(cleanly=self.chance.random() < 0.5)
        self._all_miss_the_broker()
        self.broker.start()
        cluster_faults.await_copies(self.deployment)

    def broker_frozen(self):
        with self.broker.frozen():
            self._all_miss_the_broker()
        cluster_faults.await_copies(self.deployment)

    def _all_miss_the_broker(self):
        for worker in self._workers:
            worker.wait_for(lambda worker=worker: "Kafka does not answer" in worker.get("/readyz")[1], "it to notice")

    def refuse_write(self):
        topics = self.deployment.topics
        topic = self.chance.choice([topics.features, topics.scores, *map(topics.changelog, self._stages)])
        self.deployment.configure(topic, {"max.message.bytes": 10})
        until(lambda: self._nudge() or not all(worker.alive for worker in self._workers), "a worker to give up")
        self.deployment.configure(topic, {"max.message.bytes": 1048588})
        for worker in self._workers:
            if worker.stop():
                said = worker.log.splitlines()[-1]
                assert "Kafka refused a write" in said and topic in said, worker.log[-2000:]
        for worker in self._workers:
            self._restart(worker, "kept")

    def compact(self):
        deployment = self.deployment
        changelogs = [deployment.topics.changelog(stage) for stage in self._stages]
        for topic in changelogs:
            deployment.configure(
                topic, {"segment.ms": 500, "min.cleanable.dirty.ratio": 0.01, "delete.retention.ms": 1}
            )

        def compacted(topic):
            self._nudge()
            left = [record.offset() for record in deployment.records(topic) if record.partition() == 0]
            first = offsets(deployment.admin, [(topic, 0)], first=True)[topic, 0]
            return left and len(left) <= left[-1] - first

        for topic in changelogs:
            until(lambda topic=topic: compacted(topic), f"{topic} to be compacted")
            deployment.configure(topic, {"segment.ms": 3_600_000, "delete.retention.ms": 86_400_000})
        self.kill("deleted")

    def empty_changelog(self):
        stage = self.chance.choice(self._stages)
        self._holder(stage)
        assert [worker.stop() for worker in self._workers] == [0] * len(self._workers)
        assert self.deployment.empty(self.deployment.topics.changelog(stage))
        told = self.times_said("has lost the state")
        for worker in self._workers:
            self._restart(worker, "deleted")
        self._settle()
        until(lambda: self.times_said("has lost the state") > told, "it to be said")

    def add_partition(self):
        self.deployment.add_raw_partition()
        self.traffic.partitions += 1

    def topic_anew(self):
        with self.traffic.lock:
            self.pause_until_counted()
            told = self.times_said("was made anew")
            self.deployment.make_raw_anew()
        until(lambda: self.times_said("was made anew") > told, "it to be said")

    def skewed_clock(self):
        """It stays so for the rest of the run."""
        worker = self.chance.choice(self._workers)
        assert worker.stop() == 0
        worker.environment["OFFHABIT_TEST_SKEW"] = str(self.chance.choice([-_SKEW_SECONDS, _SKEW_SECONDS]))
        worker.start()

    def full_disk(self):
        worker = self._holder("window")
        worker.fill_disk()
        until(lambda: self._nudge() or not worker.alive, "the worker to give up")
        assert worker.ended() == 1
        assert f"cannot write to {worker.state}" in worker.log.splitlines()[-1], worker.log[-2000:]
        self._restart(worker, "kept")

    def upgrade(self):
        """The released worker takes the first half, to the end of a working day. So does the released scan."""
        deployment, lines = self.deployment, self.traffic.lines
        days = [datetime.fromisoformat(json.loads(line)["time"]).date() for line in lines]
        day = next(day for day in days[len(days) // 2 :] if day.weekday() == 2)
        self._before_upgrade = bisect(days, day)
        program = released_program()
        # The scan comes first, since it compiles the kernels and has no deadline.
        logs = write_lines(deployment.folder / "before.jsonl", lines[: self._before_upgrade])
        scan = subprocess.run([*program, "scan", logs, *self._scan], env=deployment.environment, capture_output=True)
        assert scan.returncode == 0, scan.stderr
        self._expected += map(json.loads, scan.stdout.splitlines())
        released = deployment.new_worker("--directory", self.traffic.directory, program=program).start()
        self._workers.append(released.ready())
        self.traffic.send_until(deployment, self._before_upgrade)
        deployment.produce([])
        midnight = datetime.combine(day, datetime.min.time(), UTC).timestamp()

        def has_it_all():
            decided = released.metric("offhabit_closed_until_timestamp_seconds", stage="combiner")
            return (decided, released.metric("offhabit_records_total")) == (midnight, self._before_upgrade)

        released.wait_for(has_it_all, "the release to catch up")
        assert self._workers.pop().stop() == 0
        released.state.rename((successor := deployment.new_worker("--directory", self.traffic.directory)).state)
        self._workers.append(successor.start())


def run_faults(broker, folder, kinds, chance, report=lambda _: None, *, live=False, **variables):
    traffic = (Live if live else Replay)(folder, len(kinds))
    variables |= {"kafka_session_timeout": f"{SESSION_SECONDS}s", "kafka_checkpoint_interval": "1s", "shards": 2}
    program = [sys.executable, rigged_worker.__file__]
    with Deployment(broker.address, folder, program=program, **variables, **dict(traffic.variables)) as deployment:
        try:
            Harness(broker, deployment, traffic, chance).run(kinds, report)
        except Exception:
            for worker in deployment.workers:
                worker.signal_all(signal.SIGUSR1)
            time.sleep(2)
            raise


def _rounds(kinds, size, traffic, chance):
    """Whether each is live, and its faults. Each kind strikes once in a kind of traffic before any does again."""
    left = {False: [], True: []}
    for number in itertools.count():
        live = traffic == "live" if traffic else number % 2 == 1
        if not left[live]:
            # The upgrade is made in the middle of a replay.
            others = [kind for kind in chance.sample(kinds, len(kinds)) if kind != "upgrade"]
            left[live] = ["upgrade"] * ("upgrade" in kinds and not live) + others
        # The state that this code rebuilds from the release's input is not the one that the release left.
        put_off = "empty_changelog" if left[live][0] == "upgrade" else None
        schedule = [kind for kind in left[live] if kind != put_off][:size]
        left[live] = [kind for kind in left[live] if kind not in schedule]
        yield live, schedule


def _arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--brokers", type=int, choices=(1, 3), default=3)
    parser.add_argument("--cluster", metavar="HOST:PORT,...", help="running brokers, which are then not struck")
    parser.add_argument("--traffic", choices=("replay", "live"), help="by default, rounds take turns")
    parser.add_argument(
        "--only", choices=[*KINDS, *cluster_faults.KINDS, "upgrade"], action="append", help="may be repeated"
    )
    parser.add_argument("--detectors", default=",".join(Settings().detectors.enabled))
    parser.add_argument("--processes", type=int, default=1, help="of each worker")
    parser.add_argument("--round", type=int, default=14, help="faults between two comparisons with a scan")
    return parser.parse_args()


def _cluster(options, folder):
    if options.cluster:
        return nullcontext(SimpleNamespace(address=options.cluster))
    return (LocalBroker if options.brokers == 1 else LocalCluster)(folder)


def main():
    options = _arguments()
    chance, passed, failures, say = random.Random(options.seed), [], 0, partial(print, flush=True)
    kinds = options.only or [*KINDS, *cluster_faults.KINDS * (options.brokers > 1), "upgrade"]
    if options.cluster:
        kinds = [kind for kind in kinds if kind not in ("broker_down", "broker_frozen", *cluster_faults.KINDS)]
    rounds = enumerate(_rounds(kinds, options.round, options.traffic, chance))
    folder = Path(tempfile.mkdtemp(prefix="offhabit-faults-"))
    say(f"Logs are in {folder} until the run has passed.")
    variables = {"detectors_enabled": options.detectors, "processes": options.processes}
    compile_kernels(options.detectors)
    while len(passed) < options.faults and failures < _FAILED_ROUNDS:
        # A failure may leave a broker down, so the next round gets a new cluster.
        with _cluster(options, folder / f"kafka-{failures}") as broker:
            while len(passed) < options.faults:
                number, (live, schedule) = next(rounds)
                schedule = schedule[: options.faults - len(passed)]
                (place := folder / str(number)).mkdir()
                say(f"Round {number}, {'live' if live else 'replay'}: {', '.join(schedule)}")
                try:
                    run_faults(broker, place, schedule, chance, say, live=live, **variables)
                except Exception:
                    failures += 1
                    say(f"Round {number} FAILED.\n{traceback.format_exc()}")
                    break
                passed += schedule
                say(f"Same alerts and models, and a ledger that balances, after {len(passed)} faults.")
    print(json.dumps(Counter(passed), indent=2))
    if failures:
        sys.exit(f"{failures} rounds failed.")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
