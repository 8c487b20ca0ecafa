"""Whether the other cluster, if there is one, has the topics of logs and lets ingest read them."""

from collections.abc import Iterator

from offhabit.settings import Settings
from offhabit_agents.broker.connection import Unreachable, connect
from offhabit_agents.broker.groups import require_groups
from offhabit_agents.broker.topics import Topics, partitions_of
from offhabit_agents.doctor.broker import check_broker
from offhabit_agents.doctor.finding import Finding, fault, some


def check_log_cluster(theirs: Settings) -> Iterator[Finding]:
    try:
        admin = connect(theirs)
    except Unreachable as error:
        yield fault(str(error), error.remedy.replace("kafka.", "kafka.logs."))
        return
    yield from check_broker(admin, theirs)
    wanted = [topic.name for topic in theirs.kafka.topics]
    present = {name for name, _ in partitions_of(admin, wanted)}
    if missing := [name for name in wanted if name not in present]:
        yield fault(f"it has no topic {some(missing)}", "correct kafka.topics: offhabit creates none there")
    require_groups(admin, theirs, [Topics(theirs).group("ingest")])
