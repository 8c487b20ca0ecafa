import random

import pytest

from tests.kafka.broker import LocalCluster
from tests.kafka.conftest import require
from tests.kafka.faults import run_faults

pytestmark = pytest.mark.kafka

# The other kinds have a test of their own, or are like one of these, and are left to the long run.
SCHEDULE = [
    *("add_partition", "kill corrupted", "refuse_write", "kill_after _write_chunks"),
    *("full_disk", "compact", "broker_down", "freeze_in_checkpoint"),
]


def test_a_short_schedule_of_faults_changes_no_alert_and_no_model(own_broker, tmp_path):
    run_faults(own_broker, tmp_path, SCHEDULE, random.Random(0), print, detectors_enabled="habit")


def test_the_first_worker_on_three_new_brokers_outlives_a_killed_leader(tmp_path):
    require("java", "mvn")
    with LocalCluster(tmp_path / "kafka") as cluster:
        run_faults(cluster, tmp_path, ["leader_killed"], random.Random(0), print, detectors_enabled="habit")
