"""Ordinary accidents of a deployment, on a real Kafka."""

from base64 import b64decode

import pytest
from msgspec.structs import force_setattr

from offhabit.errors import UsageError
from offhabit.settings import Settings
from offhabit.settings.kafka import KafkaSettings
from offhabit_agents.broker.connection import connect
from offhabit_agents.broker.groups import require_groups
from tests.kafka.scenes import copies

pytestmark = pytest.mark.kafka


def test_rejects_fit_their_topic_and_detection_goes_on(deploy):
    deployment = deploy()
    deployment.create_topics()
    deployment.configure(deployment.topics.rejects, {"max.message.bytes": 256 << 10})
    deployment.produce([b"{broken " + b"x" * 50] * 20_000 + copies(5))
    worker = deployment.start_worker()
    deployment.run("send", "--close")
    assert sorted(reject["offset"] for reject in deployment.rejects()) == list(range(20_000))

    deployment.configure(deployment.topics.rejects, {"max.message.bytes": 2000})
    deployment.produce([b"{broken " + b"x" * 50_000, *copies(1)])
    deployment.run("send", "--close")
    long, late = sorted(deployment.rejects()[20_000:], key=lambda reject: reject["offset"])
    assert b64decode(long["bytes"]).startswith(b"{broken xxx")
    assert late["kind"] == "late"

    deployment.configure(deployment.topics.rejects, {"max.message.bytes": 10})
    deployment.produce([b"{broken"])
    worker.wait_for(lambda: worker.metric("offhabit_rejects_dropped_total") == 1, "the drop to be counted")
    assert deployment.counted() == {"mirel": 5}


def test_a_session_timeout_that_the_broker_forbids_is_refused_with_the_cause(broker):
    # The brokers of the tests allow all that the settings do, so this goes round the settings' own check.
    settings = Settings(broker=broker)
    force_setattr(settings, "kafka", KafkaSettings())
    force_setattr(settings.kafka, "session_timeout", "2h")
    with pytest.raises(UsageError, match=r'session_timeout is "2h", and the brokers allow .* to 1800 seconds'):
        require_groups(connect(settings), settings, ["any"])
