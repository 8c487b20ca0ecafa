import random

import pytest

from tests.kafka.broker import LocalCluster
from tests.kafka.conftest import require
from tests.kafka.faults import KINDS, run_faults

pytestmark = pytest.mark.kafka

# Each leaves the changelog as a neighbouring step does, or has a test of its own.
LEFT_TO_THE_LONG_RUN = ("kill_after _confirm_outputs", "kill_after _delete_all_but", "topic_anew")


def test_one_fault_of_each_kind_changes_no_alert_and_no_model(own_broker, tmp_path):
    chance, kinds = random.Random(0), [kind for kind in KINDS if kind not in LEFT_TO_THE_LONG_RUN]
    run_faults(own_broker, tmp_path, chance.sample(kinds, len(kinds)), chance, print, detectors_enabled="habit")


def test_the_first_worker_on_three_new_brokers_outlives_a_killed_leader(tmp_path):
    require("java", "mvn")
    with LocalCluster(tmp_path / "kafka") as cluster:
        run_faults(cluster, tmp_path, ["leader_killed"], random.Random(0), print, detectors_enabled="habit")
