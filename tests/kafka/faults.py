"""Real workers on a real Kafka, under a seeded schedule of faults, must give the alerts of an undisturbed scan.

For a long run: python -m tests.kafka.faults --faults 100 --seed 1
"""

import argparse
import json
import random
import shutil
import signal
import sys
import tempfile
import threading
import time
import uuid
from collections import Counter
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from offhabit.messages import Close
from offhabit.runner.store import read_stages
from offhabit_agents.broker.connection import offsets
from offhabit_agents.broker.transport import to_records
from offhabit_agents.client.stored import stored_parts
from tests.kafka import rigged_worker
from tests.kafka.broker import LocalBroker, until
from tests.kafka.deployment import Deployment
from tests.kafka.scenes import Story, assert_same_alerts

SESSION_SECONDS = 3
KINDS = [
    *(f"kill {fate}" for fate in ("kept", "deleted", "corrupted")),
    *(f"kill_after {step}" for step in rigged_worker.STEPS),
    *("join", "leave", "freeze", "freeze_in_checkpoint", "broker_down", "broker_frozen", "refuse_write"),
    *("compact", "empty_changelog", "add_partition"),
]
_BURST_SECONDS = 0.25
_BURSTS = 40  # of events, for each fault


class Harness:
    """Each method named in KINDS is a fault. Events flow while it strikes."""

    def __init__(self, broker, deployment, story, chance):
        self._broker = broker
        self._deployment = deployment
        self._workers = deployment.workers
        self._story = story
        self._chance = chance
        self._stages = deployment.topics.stateful_stages
        self._partitions = 2

    def run(self, kinds, report):
        deployment, lines = self._deployment, self._story.lines
        deployment.create_topics(self._partitions)
        self._start_another()
        self._settle()
        for number, kind in enumerate(kinds):
            started = time.monotonic()
            with self._flowing(lines[number * len(lines) // len(kinds) : (number + 1) * len(lines) // len(kinds)]):
                time.sleep(self._chance.uniform(0.2, 1.5))
                name, *details = kind.split()
                getattr(self, name)(*details)
                self._settle()
            report(f"{kind}: {len(self._workers)} running after {time.monotonic() - started:.0f} s")
        deployment.run("send", "--close")
        assert [worker.stop() for worker in self._workers] == [0] * len(self._workers)
        self._compare()

    def _compare(self):
        deployment, state = self._deployment, self._deployment.folder / "scan"
        scan = ("scan", self._story.logs, "--directory", self._story.directory, "--alerts", "-")
        expected = [json.loads(line) for line in deployment.run(*scan, "--state", state, "--close")[0].splitlines()]
        assert len(expected) >= 5
        assert_same_alerts(deployment.alerts(), expected)
        assert deployment.rejects() == []
        # Alerts show only the top of the ranking. What was learned shows a slip with any user.
        for stage, parts in read_stages(state, deployment.settings).items():
            stored = stored_parts(deployment.admin, deployment.settings, stage.detector or stage.kind, stage.shard)
            learned = [name for name in parts if name.startswith(("profiles/", "model/", "fusion"))]
            assert learned
            assert [name for name in learned if stored[name] != parts[name]] == [], stage

    @contextmanager
    def _flowing(self, lines):
        """The lines trickle in, and what is left of them when the block ends comes all at once."""
        hurry = threading.Event()

        def trickle():
            for burst in range(_BURSTS):
                part, partitions = (
                    lines[burst * len(lines) // _BURSTS : (burst + 1) * len(lines) // _BURSTS],
                    self._partitions,
                )
                for partition in range(partitions):
                    self._deployment.produce(part[partition::partitions], partition, wait=False)
                hurry.wait(_BURST_SECONDS)

        thread = threading.Thread(target=trickle)
        thread.start()
        try:
            yield
        finally:
            hurry.set()
            thread.join()
        self._deployment.produce([])

    def _start_another(self):
        return self._deployment.start_worker("--directory", self._story.directory)

    def _settle(self):
        """A worker that ends with no fault to blame fails the run."""
        for worker in self._workers:
            worker.ready()

    def _holder(self, stage):
        def find():
            return [worker for worker in self._workers if worker.metric("offhabit_state_bytes", stage=stage)]

        return self._chance.choice(until(lambda: self._nudge() or find(), f"a worker that holds {stage}"))

    def _nudge(self):
        """A request that closes nothing gives every stage something to store, however few events are left."""
        request = Close(until=0, token=uuid.uuid4().hex)
        for record in to_records(request):
            for shard in range(self._deployment.settings.shards):
                self._deployment.produce([record], shard, self._deployment.topics.rows, wait=False)
        time.sleep(0.2)

    def _spring(self, step, how):
        """Gives the worker that was caught. Its partition may move away first, hence the loop."""
        stage = self._chance.choice(self._stages)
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
        fate = fate or self._chance.choice(["kept", "deleted", "corrupted"])
        if fate == "deleted":
            shutil.rmtree(worker.state)
        if fate == "corrupted":
            self._corrupt(worker.state)
        worker.start()

    def _corrupt(self, folder):
        for path in sorted(path for path in folder.rglob("*") if path.is_file()):
            content, harm = bytearray(path.read_bytes()), self._chance.random()
            if harm < 0.05:
                path.unlink()
            elif harm < 0.15:
                path.write_bytes(content[: len(content) // 2])
            elif harm < 0.35 and content:
                at = self._chance.randrange(len(content))
                content[at : at + 16] = self._chance.randbytes(16)
                path.write_bytes(content)

    def kill(self, fate):
        worker = self._holder(self._chance.choice(self._stages))
        worker.stop(signal.SIGKILL)
        self._restart(worker, fate)

    def kill_after(self, step):
        worker = self._spring(step, signal.SIGKILL)
        assert worker.ended() == -signal.SIGKILL
        self._restart(worker)

    def join(self):
        if len(self._workers) == 3:
            self.leave()
        self._start_another()

    def leave(self):
        if len(self._workers) == 1:
            self._start_another().ready()
        assert self._workers.pop(self._chance.randrange(len(self._workers))).stop() == 0

    def freeze(self, step=None):
        if len(self._workers) == 1:
            self._start_another().ready()
        if step:
            frozen = self._spring(step, signal.SIGSTOP)
        else:
            frozen = self._holder(self._chance.choice(self._stages))
            frozen.process.send_signal(signal.SIGSTOP)
        others = [worker for worker in self._workers if worker is not frozen]

        def succeeded():
            self._nudge()
            return all(
                any(worker.metric("offhabit_state_bytes", stage=stage, shard=str(shard)) for worker in others)
                for stage in self._stages
                for shard in range(self._deployment.topics.shards(stage))
            )

        until(succeeded, "the others to take over")
        for _ in range(10):  # long enough for checkpoints of their own
            self._nudge()
        frozen.process.send_signal(signal.SIGCONT)
        time.sleep(1)

    def freeze_in_checkpoint(self):
        self.freeze(self._chance.choice(rigged_worker.STEPS))

    def broker_down(self):
        self._broker.stop(cleanly=self._chance.random() < 0.5)
        self._all_miss_the_broker()
        self._broker.start()

    def broker_frozen(self):
        with self._broker.frozen():
            self._all_miss_the_broker()

    def _all_miss_the_broker(self):
        for worker in self._workers:
            worker.wait_for(lambda worker=worker: "Kafka does not answer" in worker.get("/readyz")[1], "it to notice")

    def refuse_write(self):
        topics = self._deployment.topics
        topic = self._chance.choice([topics.features, topics.scores, *map(topics.changelog, self._stages)])
        self._deployment.configure(topic, {"max.message.bytes": 10})
        until(lambda: self._nudge() or not all(worker.alive for worker in self._workers), "a worker to give up")
        self._deployment.configure(topic, {"max.message.bytes": 1048588})
        for worker in self._workers:
            if worker.stop():
                said = worker.log.splitlines()[-1]
                assert "Kafka refused a write" in said and topic in said, worker.log[-2000:]
        for worker in self._workers:
            self._restart(worker, "kept")

    def compact(self):
        deployment = self._deployment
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
        stage = self._chance.choice(self._stages)
        self._holder(stage)
        assert [worker.stop() for worker in self._workers] == [0] * len(self._workers)
        assert self._deployment.empty(self._deployment.topics.changelog(stage))
        told = sum(worker.log.count("has lost the state") for worker in self._workers)
        for worker in self._workers:
            self._restart(worker, "deleted")
        self._settle()
        until(lambda: sum(worker.log.count("has lost the state") for worker in self._workers) > told, "it to be said")

    def add_partition(self):
        self._deployment.add_raw_partition()
        self._partitions += 1


def run_faults(broker, folder, kinds, chance, report=lambda _: None, **variables):
    story = Story(folder, days=28 + 4 * len(kinds))
    variables |= {"kafka_session_timeout": f"{SESSION_SECONDS}s", "kafka_checkpoint_interval": "1s", "shards": 2}
    with Deployment(
        broker.address, folder, program=[sys.executable, rigged_worker.__file__], **variables
    ) as deployment:
        Harness(broker, deployment, story, chance).run(kinds, report)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=KINDS, action="append", help="this kind of fault; may be repeated")
    options = parser.parse_args()
    chance, kinds, schedule = random.Random(options.seed), options.only or KINDS, []
    while len(schedule) < options.faults:
        schedule += chance.sample(kinds, len(kinds))
    del schedule[options.faults :]
    folder = Path(tempfile.mkdtemp(prefix="offhabit-faults-"))
    print(f"Logs are in {folder} until the run has passed.", flush=True)
    with LocalBroker(folder / "kafka") as broker:
        for start in range(0, len(schedule), len(KINDS)):
            (folder / str(start)).mkdir()
            run_faults(
                broker, folder / str(start), schedule[start : start + len(KINDS)], chance, partial(print, flush=True)
            )
            print(f"Same alerts and models after {min(start + len(KINDS), len(schedule))} faults.", flush=True)
    shutil.rmtree(folder)
    print(json.dumps(Counter(schedule), indent=2))


if __name__ == "__main__":
    main()
