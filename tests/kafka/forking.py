"""Starts Python programs as forks of a process that has loaded the libraries, which is most of a start's cost.

offhabit's own modules are imported after the fork, since some start threads. The forks of one family share the
seed of `hash`, so whatever they are compared with must be of another.
"""

import gc
import importlib
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache

_LIBRARIES = [
    *("aiohttp.web", "aiokafka", "confluent_kafka.admin", "faust.app.base", "faust.stores.rocksdb", "faust.tables"),
    *("faust.transport.drivers.aiokafka", "msgspec", "numba.core.registry", "polars", "prometheus_client"),
    *("scipy.linalg.cython_blas", "scipy.special", "typer", "uvloop"),
]
_asking = threading.Lock()


@cache
def _server(family):
    """It ends when we do."""
    ours, theirs = socket.socketpair()
    with theirs:
        threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
        return ours, subprocess.Popen([sys.executable, "-P", __file__], stdin=theirs, env=os.environ | threads)


class Fork:
    """As much of `Popen` as the tests use. `command` is Python with a script or a module; the outputs are files."""

    def __init__(self, command, *, env, stdout, stderr, family="workers"):
        self.returncode = None
        reader, writer = os.pipe()
        self._news = open(reader, "rb", buffering=0)  # noqa: SIM115
        request = json.dumps([list(map(str, command)), env, os.getcwd()]).encode() + b"\n"
        with _asking:
            socket.send_fds(_server(family)[0], [b"."], [writer, stdout.fileno(), stderr.fileno()])
            _server(family)[0].sendall(request)
            os.close(writer)
            self.pid = int(self._news.readline())

    def poll(self, seconds=0):
        if self.returncode is None and select.select([self._news], [], [], seconds)[0]:
            with self._news:
                self.returncode = int(self._news.readline())
        return self.returncode

    def send_signal(self, how):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, how)


def _serve():
    """Returns only in a fork, with its command."""
    for name in _LIBRARIES:
        importlib.import_module(name)
    sys.modules["numba.core.registry"].cpu_target.target_context.refresh()
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    link = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    while files := socket.recv_fds(link, 1, 3)[1]:
        command, environment, folder = json.loads(link.makefile("rb").readline())
        if not os.fork():
            link.close()
            _fork_and_report(*files)
            os.chdir(folder)
            os.environ.clear()
            os.environ.update(environment)
            return command
        for file in files:
            os.close(file)
    sys.exit()


def _fork_and_report(news, stdout, stderr):
    """Only a parent can learn an exit code, so one stays behind to pass it on."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if child := os.fork():
        with suppress(BrokenPipeError):
            os.write(news, b"%d\n" % child)
            os.write(news, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        os._exit(0)
    os.dup2(stdout, 1)
    os.dup2(stderr, 2)
    for file in (news, stdout, stderr):
        os.close(file)


if __name__ == "__main__":
    sys.orig_argv = _serve()
    if sys.orig_argv[1] == "-m":
        sys.argv = sys.orig_argv[2:]
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    else:
        sys.argv = sys.orig_argv[1:]
        runpy.run_path(sys.argv[0], run_name="__main__")
