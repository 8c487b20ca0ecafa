"""A real Apache Kafka for the tests, on free loopback ports."""

import itertools
import os
import random
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from offhabit.errors import OffhabitError
from offhabit.settings import Settings
from offhabit_agents.broker.connection import connect

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "offhabit")
LOCAL_KAFKA = Path(__file__).resolve().parents[2] / "deploy" / "local-kafka"
QUICK = {
    "group.min.session.timeout.ms": 1000,
    "log.cleaner.backoff.ms": 1500,
    "broker.session.timeout.ms": 4000,
    "broker.heartbeat.interval.ms": 500,
    "metadata.max.idle.interval.ms": 10_000,  # the controller's idle writes are most of an idle broker's work
    "unclean.leader.election.interval.ms": 1000,
}
# These brokers are started often and do little, so compiling their code early costs more than it saves.
_JAVA = (
    "-Xmn128m -XX:Tier3InvocationThreshold=2000 -XX:Tier3MinInvocationThreshold=1000 -XX:Tier3CompileThreshold=10000"
)


# Below those that the system gives to outgoing connections, one of which could take a port before its server does.
_PORTS = range(10_000, 32_000)
_turns = itertools.count(random.SystemRandom().randrange(len(_PORTS)))


def free_port(count=1):
    """The first of so many in a row. None is given twice."""
    while True:
        ports = [_PORTS[next(_turns) % len(_PORTS)] for _ in range(count)]
        with suppress(OSError), ExitStack() as probes:
            for port in ports:
                probes.enter_context(socket.socket()).bind(("127.0.0.1", port))
            if ports == sorted(ports):
                return ports[0]


def until(condition, what, seconds=180):
    """The condition's first true value. The limit is generous, since it is only reached by a failure."""
    started = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - started
        assert waited < seconds, f"gave up waiting for {what() if callable(what) else what}"
        time.sleep(min(0.1 + waited / 30, 1))
    return value


@cache
def _loaded_classes():
    """A JVM's archive of the classes that a broker loads, which halves the cost of a start. A stale one is ignored."""
    archive = CACHE / "kafka-classes.jsa"
    if not archive.exists():
        subprocess.run([LOCAL_KAFKA, "--fetch"], check=True)
        with tempfile.TemporaryDirectory(dir=archive.parent) as scratch:
            broker, made = LocalBroker(scratch), Path(scratch, archive.name)
            broker.launch(f"-XX:ArchiveClassesAtExit={made}")
            try:
                broker.wait()
            finally:
                broker.stop(cleanly=True)
            with suppress(FileNotFoundError):  # not every JVM makes one
                made.replace(archive)
    return f"-XX:SharedArchiveFile={archive}"


class LocalBroker:
    def __init__(self, folder, properties=None, arguments=()):
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._folder = Path(folder)
        self._command = [LOCAL_KAFKA, "--port", self.port, "--controller-port", free_port(), "--data", folder]
        for key, value in (QUICK | (properties or {})).items():
            self._command += ["--set", f"{key}={value}"]
        self._command += arguments
        self._process = None

    def move(self, port, arguments):
        """To the port that these further arguments give it."""
        self.port, self.address = port, f"127.0.0.1:{port}"
        self._command += arguments

    def start(self):
        self.launch()
        return self.wait()

    def launch(self, classes=None):
        environment = os.environ | {"JAVA_TOOL_OPTIONS": f"{_JAVA} {classes or _loaded_classes()}"}
        self._folder.mkdir(parents=True, exist_ok=True)
        with (self._folder / "broker.log").open("ab") as output:
            self._process = subprocess.Popen(
                list(map(str, self._command)), env=environment, stdout=output, stderr=output
            )

    def wait(self):
        def answers():
            log = self._folder / "broker.log"
            assert self._process.poll() is None, f"Kafka did not start:\n{log.read_text()[-3000:]}"
            try:
                socket.create_connection(("127.0.0.1", self.port), 1).close()
                return connect(Settings(broker=self.address)).list_topics(timeout=10).brokers
            except (OSError, OffhabitError):
                return False

        until(answers, "Kafka to start", seconds=600)  # the first time, it is downloaded
        return self

    @contextmanager
    def frozen(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            os.waitid(os.P_PID, self._process.pid, os.WSTOPPED)  # on a busy machine, it may answer once more
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def stop(self, *, cleanly=False):
        if self._process:
            self._process.terminate() if cleanly else self._process.kill()
            self._process.wait()

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.stop()
            raise

    def __exit__(self, *_):
        self.stop()


class LocalCluster:
    """Several brokers, each a process that can be stopped alone. As a whole it acts like one `LocalBroker`."""

    def __init__(self, folder, brokers=3):
        first = free_port(2 * brokers)
        self.nodes = {}
        patient = {"broker.session.timeout.ms": 9000, "broker.heartbeat.interval.ms": 2000}  # on a busy machine
        for node in range(1, brokers + 1):
            broker = self.nodes[node] = LocalBroker(folder, patient, ["--brokers", brokers, "--node", node])
            broker.move(first + 2 * (node - 1), ["--port", first, "--controller-port", first + 1])
        self.address = ",".join(broker.address for broker in self.nodes.values())

    def start(self):
        for broker in self.nodes.values():
            broker.launch()
        for broker in self.nodes.values():
            broker.wait()
        admin = connect(Settings(broker=self.address))
        until(lambda: len(admin.list_topics(timeout=30).brokers) == len(self.nodes), "every broker")
        return self

    @contextmanager
    def frozen(self):
        with ExitStack() as stack:
            for broker in self.nodes.values():
                stack.enter_context(broker.frozen())
            yield

    def stop(self, *, cleanly=False):
        """Never cleanly: the last broker would wait for a quorum that has gone."""
        for broker in self.nodes.values():
            broker.stop()

    __enter__, __exit__ = LocalBroker.__enter__, LocalBroker.__exit__
