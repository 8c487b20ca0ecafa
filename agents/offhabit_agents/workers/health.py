"""Whether a worker is alive and ready, and the HTTP server that says so. It serves nothing about any user."""

import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Protocol

from prometheus_client import generate_latest

from offhabit_agents.metrics import READINGS, REGISTRY, STAGE_READY, Reading
from offhabit_agents.workers.reports import Report, Total, families_of

STALL_SECONDS = 300
BROKER_SILENCE_SECONDS = 60


class AgentHealth:
    """One agent's signs of life."""

    def __init__(self) -> None:
        self.ready = False
        self.failed = False
        self.note_progress()

    def note_progress(self) -> None:
        self._last = time.monotonic()

    @property
    def silence(self) -> float:
        return time.monotonic() - self._last


class Reporter(Protocol):
    """Another process of the worker."""

    def ask(self) -> None: ...

    def report(self) -> Report: ...


class Health:
    """Of one process's agents."""

    def __init__(self, stages: list[str]) -> None:
        self.agents = {stage: AgentHealth() for stage in stages}
        self.broker = AgentHealth()
        self.children: Sequence[Reporter] = ()

    def faults(self) -> list[str]:
        """Why the worker should be restarted, or looked at."""
        found = [f"{name} has died" for name, agent in self.agents.items() if agent.failed]
        found += [f"{name} has stalled" for name, agent in self.agents.items() if agent.silence > STALL_SECONDS]
        return found + ["Kafka does not answer"] * (self.broker.silence > BROKER_SILENCE_SECONDS)

    def obstacles(self) -> list[str]:
        """Why the worker is not working just now."""
        recovering = [f"{name} is recovering" for name, agent in self.agents.items() if not agent.ready]
        return self.faults() or recovering + ["Kafka does not answer"] * (not self.broker.ready)

    def readings(self) -> list[Reading]:
        return [
            STAGE_READY(agent.ready and not agent.failed and agent.silence <= STALL_SECONDS, name)
            for name, agent in self.agents.items()
        ]

    def report(self) -> Report:
        READINGS.post(Health, self.readings())
        return Report(self.faults(), self.obstacles(), families_of(REGISTRY.collect()))

    def total(self) -> Total:
        """With the children's."""
        for child in self.children:
            child.ask()
        return Total([self.report(), *(child.report() for child in self.children)])


@contextmanager
def serving(health: Health, host: str, port: int) -> Iterator[int]:
    """Answer /metrics, /healthz and /readyz from threads of their own, so that a busy agent delays no answer."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                self._answer(HTTPStatus.OK, generate_latest(health.total()), "; version=0.0.4")
            elif path in ("/healthz", "/readyz"):
                reasons = health.total().faults if path == "/healthz" else health.total().obstacles
                status = HTTPStatus.SERVICE_UNAVAILABLE if reasons else HTTPStatus.OK
                self._answer(status, "".join(f"{reason}\n" for reason in reasons or ["ok"]).encode())
            else:
                self._answer(HTTPStatus.NOT_FOUND, b"try /metrics, /healthz or /readyz\n")

        do_HEAD = do_GET

        def _answer(self, status: HTTPStatus, body: bytes, version: str = "") -> None:
            self.send_response(status)
            self.send_header("Content-Type", f"text/plain{version}; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            if self.command != "HEAD":
                self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, *_: object) -> None:
            """A client that hangs up is no news."""

    with Server((host, port), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.1,), name="http", daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
