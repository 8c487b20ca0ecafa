"""One worker in several processes."""

import os
import signal
from pathlib import Path

import msgspec
import pytest

from offhabit.cores import usable_cores
from offhabit.settings import Settings
from offhabit.settings.loading import load_settings
from offhabit_agents.workers.layout import layout
from offhabit_agents.workers.reports import Family, Report, Total
from tests.kafka.broker import until
from tests.kafka.scenes import assert_same_alerts

ALL = ["ingest", "window", "habit", "combiner"]


@pytest.mark.parametrize(
    ("stages", "processes", "partitions", "expected"),
    [
        (ALL, 1, 4, "ingest window habit combiner"),
        (ALL, 2, 1, "window | ingest habit combiner"),
        (ALL, 2, 4, "ingest window | ingest habit combiner"),
        (ALL, 3, 2, "window | ingest habit combiner | ingest"),
        (ALL, 64, 2, "window | habit combiner | ingest | ingest"),
        (["ingest"], 2, 4, "ingest | ingest"),
        (["ingest"], 2, 0, "ingest"),
        (["ingest", "window"], 2, 1, "window | ingest"),
        (["habit", "combiner"], 8, 4, "habit combiner"),
    ],
)
def test_no_process_is_started_that_would_have_nothing_to_do(stages, processes, partitions, expected):
    assert " | ".join(map(" ".join, layout(stages, processes, partitions))) == expected


@pytest.mark.parametrize(
    ("cgroups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/", {"cpu.max": "20000 100000"}, 1),
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "600000 100000"}, 3),
        ("3:cpu,cpuacct:/a", {"cpu,cpuacct/cpu.cfs_quota_us": "2000", "cpu,cpuacct/cpu.cfs_period_us": "1000"}, 2),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "1000"}, 8),
    ],
)
def test_a_quota_limits_the_cores(cgroups, files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    for name, text in ({"proc/self/cgroup": cgroups} | {f"sys/fs/cgroup/{k}": v for k, v in files.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert usable_cores(tmp_path) == cores


def test_settings_reach_a_child_unchanged(tmp_path):
    (tmp_path / "offhabit.toml").write_text(
        """
        input.mappings.own = { match = { a = "b" }, fields = { time = "t", user = "u", action = "a" } }
        kafka = { sasl = "PLAIN", username = "ann", password = "s3cret", topics = [{ name = "more", grace = "3h" }] }
        """
    )
    for settings in (Settings(), load_settings(tmp_path / "offhabit.toml", {})):
        assert msgspec.msgpack.decode(msgspec.msgpack.encode(settings), type=Settings) == settings


def test_counters_and_memory_add_up_and_a_stage_is_ready_only_if_it_is_so_everywhere():
    def report(value, obstacles):
        kinds = {"events": "counter", "stage_ready": "gauge", "process_resident_memory_bytes": "gauge"}
        return Report([], obstacles, [Family(name, "", kind, [(name, {}, value)]) for name, kind in kinds.items()])

    total = Total([report(2, ["a"]), report(3, ["a", "b"])])
    assert [sample.value for family in total.collect() for sample in family.samples] == [5, 2, 5]
    assert (total.faults, total.obstacles) == ([], ["a", "b"])


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except OSError:
        return True


@pytest.mark.kafka
@pytest.mark.skipif(not Path("/proc/self").exists(), reason="it finds the children in /proc")
def test_two_processes_are_one_worker(deploy, story):
    deployment = deploy()
    deployment.create_topics(raw_partitions=2)
    for partition in range(2):
        deployment.produce(story.lines[partition::2], partition)
    worker = deployment.start_worker("--processes", 2, "--directory", story.directory)
    deployment.run("send", "--close")
    assert_same_alerts(deployment.alerts(), story.scanned(deployment))
    names = [(each.name, *each.labels.items()) for each in worker.ready().samples()]
    assert len(names) == len(set(names))
    assert worker.metric("offhabit_events_total") >= len(story.lines)  # a rebalance may repeat a batch
    assert worker.metric("offhabit_users_known") == story.events["user"].n_unique()
    assert worker.metric("offhabit_alerts_total") == len(deployment.alerts())
    assert worker.metric("offhabit_stage_ready") == len(ALL)

    (child,) = worker.processes[1:]
    os.kill(child, signal.SIGSTOP)
    status, reasons = worker.get("/readyz")
    assert status == 503 and "combiner does not answer" in reasons
    assert worker.metric("offhabit_alerts_total") == len(deployment.alerts())
    os.kill(child, signal.SIGCONT)
    assert worker.ready().stop() == 0
    assert has_ended(child) and "stopping ingest, habit, combiner" in worker.log


@pytest.mark.kafka
@pytest.mark.skipif(not Path("/proc/self").exists(), reason="it finds the children in /proc")
def test_the_processes_end_together(deploy):
    deployment = deploy()
    flags = "--processes", 2, "--stages", "ingest,window"
    failing = deployment.start_worker(*flags, "--format", "nonesuch")
    assert failing.ended() == 2
    assert "CRITICAL" in failing.log.splitlines()[-1] and "nonesuch" in failing.log.splitlines()[-1]

    bereft = deployment.start_worker(*flags)
    os.kill(bereft.wait_for(lambda: bereft.processes[1:], "a child")[0], signal.SIGKILL)
    assert bereft.ended() == 1
    assert "the process of ingest was ended by signal 9" in bereft.log.splitlines()[-1]

    killed = deployment.start_worker(*flags)
    killed.wait_for(lambda: "ingest is ready" in killed.log, "the child")
    (child,) = killed.processes[1:]
    os.kill(child, signal.SIGSTOP)  # so that it cannot end by itself
    killed.stop(signal.SIGKILL)
    until(lambda: has_ended(child), "the child to end")
