"""A real Apache Kafka for the tests, on free loopback ports."""

import signal
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

from offhabit.errors import OffhabitError
from offhabit.settings import Settings
from offhabit_agents.broker.connection import connect

LOCAL_KAFKA = Path(__file__).resolve().parents[2] / "deploy" / "local-kafka"
QUICK = {
    "group.min.session.timeout.ms": 1000,
    "log.cleaner.backoff.ms": 500,
    "broker.session.timeout.ms": 4000,
    "broker.heartbeat.interval.ms": 500,
}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition, what, seconds=180):
    """The condition's first true value. The limit is generous, since it is only reached by a failure."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what() if callable(what) else what}"
        time.sleep(0.1)
    return value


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

    def start(self):
        self._folder.mkdir(parents=True, exist_ok=True)
        log = self._folder / "broker.log"
        with log.open("ab") as output:
            self._process = subprocess.Popen(list(map(str, self._command)), stdout=output, stderr=output)

        def answers():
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
