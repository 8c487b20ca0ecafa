"""Other processes that answer requests in bytes. They only add speed: what one does not answer, the caller does."""

import os
import socket
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

_QUEUED = 2  # requests for one process, so that it has the next at hand
_LENGTH_BYTES = 8


def _send(link: socket.socket, message: bytes) -> None:
    link.sendall(len(message).to_bytes(_LENGTH_BYTES))
    link.sendall(message)


def _receive(link: socket.socket) -> bytes:
    def exactly(size: int) -> bytes:
        # In one call where it can be: after each, the thread must wait for Python's lock.
        data = b""
        while len(data) < size:
            if not (more := link.recv(size - len(data), socket.MSG_WAITALL)):
                raise EOFError
            data += more
        return data

    return exactly(int.from_bytes(exactly(_LENGTH_BYTES)))


class Process:
    """Runs `module`, which calls `serve`. It is free once it has answered `trial`, and so has loaded all it needs."""

    def __init__(self, module: str, setup: bytes, trial: bytes) -> None:
        self._link, theirs = socket.socketpair()
        with theirs:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", module],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,  # the caller meets the same error, and reports it
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "POLARS_MAX_THREADS": "1"},
            )
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="offhabit-process")
        self._failed = False
        self._thread.submit(self._exchange, setup)
        self._asked = [self._thread.submit(self._exchange, trial)] * _QUEUED

    @property
    def free(self) -> bool:
        self._asked = [each for each in self._asked if not each.done()]
        return len(self._asked) < _QUEUED and not self._failed

    def ask(self, request: bytes) -> Future[bytes]:
        """The answer is empty if the process has ended."""
        self._asked.append(self._thread.submit(self._exchange, request))
        return self._asked[-1]

    def _exchange(self, request: bytes) -> bytes:
        try:
            _send(self._link, request)
            return _receive(self._link)
        except (OSError, EOFError):
            self._failed = True
            return b""

    def close(self) -> None:
        self._child.kill()
        self._child.wait()
        self._thread.shutdown(cancel_futures=True)
        self._link.close()


def serve(start: Callable[[bytes], Callable[[bytes], bytes]]) -> None:
    """`start` makes the answering function from the setup. It ends when the caller does, however that ends."""
    with socket.socket(fileno=0) as link, suppress(EOFError, ConnectionError):
        answer = start(_receive(link))
        _send(link, b"")
        while True:
            _send(link, answer(_receive(link)))
