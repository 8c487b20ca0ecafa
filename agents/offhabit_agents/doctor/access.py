"""Whether Kafka's ACLs let a worker do its work. Kafka lists what is allowed, so nothing need be tried."""

import shlex
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from offhabit_agents.broker.log_cluster import settings_for
from offhabit_agents.doctor.cluster import Cluster
from offhabit_agents.doctor.finding import Finding, fault, ok, some

_OWN_TOPICS = ("Read", "Write", "DescribeConfigs")
_READ = ("Read",)


def _lacks(needed: tuple[str, ...], description: Any) -> tuple[str, ...]:
    """A cluster that does not list its permissions is taken to grant them."""
    if description.authorized_operations is None:
        return ()
    granted = {operation.name.replace("_", "") for operation in description.authorized_operations}
    return () if "ALL" in granted else tuple(name for name in needed if name.upper() not in granted)


def check_access(cluster: Cluster) -> Iterator[Finding]:
    names, prefix = cluster.names, f"{cluster.settings.prefix}."

    def needs(topic: str) -> tuple[str, ...]:
        return _READ if topic in names.logs else _OWN_TOPICS

    lacking = {("topic", name): _lacks(needs(name), found) for name, found in cluster.topics.items()}
    lacking |= {("topic", name): needs(name) for name in cluster.hidden_topics}
    lacking |= {("group", name): _lacks(_READ, found) for name, found in cluster.groups.items()}
    lacking |= {("group", name): _READ for name in cluster.hidden_groups}

    # One ACL on the prefix mends all that share it.
    by_acl: dict[tuple[str, str], dict[str, tuple[str, ...]]] = defaultdict(dict)
    for (kind, name), operations in sorted(lacking.items()):
        if operations:
            by_acl[kind, prefix if name.startswith(prefix) else name][name] = operations
    for (kind, scope), resources in by_acl.items():
        principal = shlex.quote(f"User:{settings_for(cluster.settings, scope).kafka.username or 'NAME'}")
        missing = [operation for operation in _OWN_TOPICS if any(operation in each for each in resources.values())]
        yield fault(
            f"no permission to {', '.join(missing)} on {kind} {some(resources)}",
            "have an administrator run, with the cluster's --bootstrap-server and --command-config:",
            f"kafka-acls.sh --add --allow-principal {principal} --{kind} {scope}"
            + " --resource-pattern-type prefixed" * (scope == prefix)
            + "".join(f" --operation {operation}" for operation in missing),
        )
    if not by_acl:
        yield ok("a worker may use the topics that exist, and its consumer groups")
