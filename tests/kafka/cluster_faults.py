"""Faults that need several brokers."""

from confluent_kafka import KafkaException, TopicCollection

from offhabit.errors import OffhabitError
from offhabit_agents.broker.connection import connect, offsets
from offhabit_agents.broker.topics import partitions_of
from tests.kafka.broker import until

KINDS = ["leader_killed", "rolling_restart", "unclean_election running", "unclean_election stopped"]


def _partitions(deployment, names=None):
    """Of all its topics, by default; none while the cluster does not answer."""
    names = names or [topic.name for topic in deployment.topics.all()]
    try:
        admin = connect(deployment.settings)  # a client that is dropped never answers
        answers = admin.describe_topics(TopicCollection(names), request_timeout=5)
        return [partition for answer in answers.values() for partition in answer.result().partitions]
    except (KafkaException, OffhabitError):
        return []


def _await(deployment, condition, what, names=None):
    until(lambda: (found := _partitions(deployment, names)) and all(map(condition, found)), what)


def await_copies(deployment):
    _await(deployment, lambda each: len(each.isr) == len(each.replicas), "every copy to catch up")


def _stop(harness, node, *, cleanly):
    harness.broker.nodes[node].stop(cleanly=cleanly)
    _await(harness.deployment, lambda each: each.leader and node not in [copy.id for copy in each.isr], "new leaders")


def leader_killed(harness):
    """Clients that last heard of the dead broker as a leader, or as the controller, must find the new one."""
    deployment = harness.deployment
    names = [topic.name for topic in deployment.topics.all()]
    node = harness.chance.choice(until(lambda: _partitions(deployment), "the partitions")).leader.id
    asking_leaders, partitions = connect(deployment.settings), partitions_of(deployment.admin, names)
    offsets(asking_leaders, partitions)
    asking_controller = connect(deployment.settings)
    until(lambda: asking_controller.list_topics(timeout=30).controller_id == node, "it to be named the controller")
    _stop(harness, node, cleanly=False)
    offsets(asking_leaders, partitions, timeout=120)
    assert partitions_of(asking_controller, names, timeout=120) == partitions
    harness.pause_until_counted()
    harness.broker.nodes[node].start()
    await_copies(harness.deployment)


def rolling_restart(harness):
    for node, broker in harness.broker.nodes.items():
        _stop(harness, node, cleanly=True)
        broker.start()
        await_copies(harness.deployment)


def unclean_election(harness, workers="running"):
    """A copy of a raw partition is away while the leader takes records; then only that copy is left.

    Workers that are `stopped` meanwhile find the partition grown past their commit again.
    """
    deployment, traffic, raw = harness.deployment, harness.traffic, [harness.deployment.topics.raw]
    partition = _partitions(deployment, raw)[0]
    leader = partition.leader.id
    (follower,) = [copy.id for copy in partition.replicas if copy.id != leader]
    deployment.configure(raw[0], {"unclean.leader.election.enable": "true"})
    told = harness.times_said("has lost its tail")
    with traffic.lock:
        _stop(harness, follower, cleanly=True)
        traffic.send_until(deployment, traffic.sent + 10 * traffic.partitions)
        harness.pause_until_counted()
        if workers == "stopped":
            assert [worker.stop() for worker in deployment.workers] == [0] * len(deployment.workers)
        harness.broker.nodes[leader].stop()
        harness.broker.nodes[follower].start()
        _await(deployment, lambda each: each.leader and each.leader.id != leader, "the unclean election", raw)
        deployment.renew_producer()
        if workers == "stopped":
            traffic.send_until(deployment, traffic.sent + 20 * traffic.partitions)
            deployment.produce([])
            for worker in deployment.workers:
                worker.start()

    def logged():
        assert all(worker.alive for worker in deployment.workers), [worker.log[-2000:] for worker in deployment.workers]
        return harness.times_said("has lost its tail") > told

    until(logged, "the loss to be logged")
    harness.broker.nodes[leader].start()
    await_copies(deployment)
    deployment.configure(raw[0], {"unclean.leader.election.enable": "false"})
