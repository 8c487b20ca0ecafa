"""Real worker processes and commands, under a prefix of their own."""

import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import uuid
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from confluent_kafka import Producer, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, NewPartitions, NewTopic
from prometheus_client.parser import text_string_to_metric_families

from offhabit.messages import Explanation
from offhabit.settings.loading import load_settings
from offhabit.stages.input_ledger import InputLedger
from offhabit_agents.broker.connection import client_config, connect, offsets
from offhabit_agents.broker.reading import open_reader, poll, read_partition
from offhabit_agents.broker.topics import Topics, ensure_topics, partitions_of
from offhabit_agents.broker.transport import Assembler
from tests.kafka.broker import free_port, until
from tests.kafka.forking import Fork

OFFHABIT = [sys.executable, "-m", "offhabit"]


def _as_variables(settings):
    return {f"OFFHABIT_{name.upper()}": str(value) for name, value in settings.items()}


class Worker:
    def __init__(self, command, environment, folder):
        self.state = folder / "state"
        self.trap = folder / "trap"
        self.environment = environment | {"OFFHABIT_TEST_TRAP": str(self.trap)}
        self._command = command
        self._earlier = ""
        self._log = folder / "log"
        folder.mkdir(exist_ok=True)

    def start(self):
        self.url = f"http://127.0.0.1:{free_port()}"
        command = [*self._command, "--state", str(self.state), "--http", self.url.removeprefix("http://")]
        with self._log.open("ab") as log:
            start = Fork if command[0] == sys.executable else subprocess.Popen
            self.process = start(command, env=self.environment, stdout=log, stderr=log)
        return self

    @property
    def log(self):
        return self._earlier + self._log.read_text()

    @property
    def processes(self):
        """Its own id, and those of its children."""
        found = [self.process.pid]
        for path in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                if int(path.read_text().rpartition(")")[2].split()[1]) == self.process.pid:
                    found.append(int(path.parent.name))
        return found

    def signal_all(self, how):
        for process in self.processes if self.alive else ():
            with suppress(ProcessLookupError):
                os.kill(process, how)

    def fill_disk(self):
        """No file of its may grow past a kilobyte. Its log is emptied, and so has room for its last words."""
        self._earlier = self.log
        self._log.write_bytes(b"")
        for process in self.processes:
            resource.prlimit(process, resource.RLIMIT_FSIZE, (1024, 1024))

    @property
    def alive(self):
        return self.process.poll() is None

    def get(self, path):
        """The status and the body; status 0 if nothing listens."""
        try:
            with build_opener(ProxyHandler({})).open(self.url + path, timeout=30) as answer:
                return answer.status, answer.read().decode()
        except HTTPError as answer:
            return answer.code, answer.read().decode()
        except OSError:
            return 0, ""

    def samples(self, name=""):
        """Those whose names start so. Parsing them all would be most of a wait's cost."""
        text = "\n".join(line for line in self.get("/metrics")[1].splitlines() if line.startswith(name))
        return [each for family in text_string_to_metric_families(text) for each in family.samples]

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        samples = [each for each in self.samples(name) if each.name == name]
        return sum(each.value for each in samples if labels.items() <= each.labels.items())

    def wait_for(self, condition, what):
        def holds():
            assert self.alive, f"the worker ended with {self.process.returncode}:\n{self.log[-4000:]}"
            return condition()

        return until(holds, lambda: f"{what}:\n{self.get('/readyz')}\n{self.log[-4000:]}")

    def ready(self):
        self.wait_for(lambda: self.get("/readyz")[0] == 200, "the worker to be ready")
        return self

    def ended(self):
        until(lambda: not self.alive, lambda: f"the worker to end:\n{self.log[-4000:]}")
        return self.process.returncode

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.ended()


class Deployment:
    """`variables` are settings by the names of their variables, such as `window_idle="2s"`."""

    def __init__(self, broker, folder, *, program=OFFHABIT, processes=1, **variables):
        self.folder = Path(folder)
        self.workers = []
        self._program = program
        self._processes = processes
        own = {"broker": broker, "prefix": f"test-{uuid.uuid4().hex[:8]}", "kafka_session_timeout": "6s"} | variables
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith("OFFHABIT_")}
        self.environment |= _as_variables(own)
        self.settings = load_settings(None, self.environment)
        self.topics = Topics(self.settings)
        self.admin = connect(self.settings)
        self.renew_producer()

    def renew_producer(self):
        """An idempotent one cannot go on in a log that has forgotten it."""
        self._producer = Producer(client_config(self.settings) | {"enable.idempotence": True})

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for worker in self.workers:
            worker.signal_all(signal.SIGKILL)
            worker.ended()
        names = {name for name, _ in partitions_of(self.admin, [topic.name for topic in self.topics.all()])}
        for answer in self.admin.delete_topics(list(names)).values() if names else ():
            answer.result()

    def new_worker(self, *flags, program=None):
        folder = self.folder / f"worker-{uuid.uuid4().hex[:6]}"
        environment = self.environment | ({} if program else {"OFFHABIT_PROCESSES": str(self._processes)})
        return Worker([*(program or self._program), "worker", *map(str, flags)], environment, folder)

    def start_worker(self, *flags):
        self.workers.append(self.new_worker(*flags).start())
        return self.workers[-1]

    def command(self, *arguments, **variables):
        command = [*OFFHABIT, *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, env=self.environment | _as_variables(variables), text=True, **pipes)

    def run(self, *arguments, code=0, seconds=600):
        """What the command printed, and what it said on standard error."""
        command = [*OFFHABIT, *map(str, arguments)]
        with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
            family = "scans" if arguments[0] == "scan" else "workers"
            process = Fork(command, env=self.environment, stdout=out, stderr=err, family=family)
            code_given = process.poll(seconds)
            process.send_signal(signal.SIGKILL)
            out.seek(0), err.seek(0)
            printed, said = out.read(), err.read()
        logs = "\n".join(worker.log[-3000:] for worker in self.workers)
        assert code_given == code, f"{arguments[0]} gave {code_given}:\n{said}\n{logs}"
        return printed, said

    def create_topics(self, raw_partitions=1):
        self._create_raw(raw_partitions)
        ensure_topics(self.admin, self.settings)

    def _create_raw(self, partitions):
        """Two copies at most, so that of three brokers one can be away while another loses the tail."""
        copies = min(2, len(self.settings.broker.split(",")))
        self.admin.create_topics([NewTopic(self.topics.raw, partitions, copies)])[self.topics.raw].result()
        until(lambda: partitions_of(self.admin, [self.topics.raw]), "the raw topic")

    def make_raw_anew(self):
        partitions = len(partitions_of(self.admin, [self.topics.raw]))
        self.admin.delete_topics([self.topics.raw])[self.topics.raw].result()
        self._create_raw(partitions)
        self.renew_producer()

    def ledger(self):
        """As the workers serve it."""
        samples = [each for worker in self.workers for each in worker.samples("offhabit_ledger{")]
        by_shard = {(each.labels["entry"], each.labels["shard"]): int(each.value) for each in samples}
        totals = Counter()
        for (entry, _), value in by_shard.items():
            totals[entry] += value
        return InputLedger(**totals)

    def add_raw_partition(self):
        count = len(partitions_of(self.admin, [self.topics.raw])) + 1
        self.admin.create_partitions([NewPartitions(self.topics.raw, count)])[self.topics.raw].result()
        until(lambda: len(partitions_of(self.admin, [self.topics.raw])) == count, "the new partition")
        self._producer.list_topics(self.topics.raw, timeout=30)

    def configure(self, topic, changes):
        entries = [
            ConfigEntry(key, str(value), incremental_operation=AlterConfigOpType.SET) for key, value in changes.items()
        ]
        resource = ConfigResource("topic", topic, incremental_configs=entries)
        self.admin.incremental_alter_configs([resource])[resource].result()

        def in_force():
            config = self.admin.describe_configs([resource])[resource].result()
            return all(config[key].value == str(value) for key, value in changes.items())

        until(in_force, f"the settings of {topic}")

    def empty(self, topic, number=0):
        """What retention, or a careless administrator, does. Gives how many records the partition had had."""
        compacted = ".state." in topic
        if compacted:
            self.configure(topic, {"cleanup.policy": "compact,delete"})
        end = offsets(self.admin, [(topic, number)])[topic, number]
        for answer in self.admin.delete_records([TopicPartition(topic, number, end)]).values():
            answer.result()
        if compacted:
            self.configure(topic, {"cleanup.policy": "compact"})
        return end

    def produce(self, values, partition=0, topic=None, key=None, wait=True):
        for value in values:
            encoded = json.dumps(value).encode() if isinstance(value, dict) else value
            self._producer.produce(topic or self.topics.raw, encoded, key, partition)
        assert not wait or self._producer.flush(180) == 0

    def records(self, topic):
        numbers = [number for _, number in partitions_of(self.admin, [topic])]
        return [record for number in numbers for record in read_partition(self.admin, self.settings, topic, number)]

    def first_record(self, topic, offset=0):
        """Waits for it, for as long as the workers live."""
        with closing(open_reader(self.settings, {(topic, 0): offset})) as consumer:
            for record in poll(consumer, self.admin, None):
                assert all(worker.alive for worker in self.workers), [worker.log[-3000:] for worker in self.workers]
                if record is not None:
                    return record
        return None

    def alerts(self):
        """Each once, after a check that a repeat is the same to the byte."""
        sent = {}
        for record in self.records(self.topics.alerts):
            alert = json.loads(record.value())
            assert record.key().decode() == alert["user"]
            assert sent.setdefault(alert["id"], record.value()) == record.value()
        return [json.loads(value) for value in sent.values()]

    def rejects(self):
        return [json.loads(record.value()) for record in self.records(self.topics.rejects)]

    def counted(self):
        """How many events each user has in all the closed windows that the combiner was told of."""
        assembler, counts = Assembler(), {}
        for message in (assembler.add(record.value()) for record in self.records(self.topics.scores)):
            if isinstance(message, Explanation) and message.tick is None:
                for user, hours in zip(message.context.users, message.context.hours, strict=True):
                    counts.setdefault(user, {})[message.start] = round(hours.sum())
        return {user: sum(windows.values()) for user, windows in counts.items()}
