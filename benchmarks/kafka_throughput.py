"""Records a second from Kafka to alerts, beside a loop that only consumes and decodes, and peers that count.

python benchmarks/kafka_throughput.py [--events 5000000] [--users 5000] [--peers streams,faust] [--quix PYTHON]
python benchmarks/kafka_throughput.py --logs FOLDER... [--config FILE]

All read one topic that was filled beforehand. It has one JSON event a message, keyed by user so that the counting peers
need no repartitioning; or, with --logs, each line of the folders' files, mixed. The worker's clock runs from when
ingest has its partitions until the last window's alerts are out, and its CPU time is that of all its processes.
Kafka Streams needs a JDK and Maven.
For Quix Streams: python -m venv /tmp/quix && /tmp/quix/bin/pip install quixstreams msgspec
"""

import argparse
import gzip
import heapq
import json
import re
import sys
from datetime import datetime
from itertools import count, groupby, islice
from pathlib import Path

from _kafka import deployed, megabytes, request_close
from _runs import OFFHABIT, measure, row, show
from confluent_kafka import Producer

PEERS = Path(__file__).with_name("kafka_peers.py")
STREAMS = Path(__file__).with_name("kafka_streams")
PARTITIONS = 4
# So that the days outlast every detector's warm-up.
WORKDAYS = 25
FLUSHED = 50_000


def own_events(events, users):
    """Each as value, key and timestamp, by which Faust and Quix Streams cut their windows."""
    from offhabit.demo import incidents
    from offhabit.demo.company import Company, merge
    from offhabit.formats.output import to_json_lines

    volume = events / WORKDAYS / len(Company(people=users).day(0))
    company = Company(people=users, volume=volume, cast=["mirel"])
    for day in count():
        planted = [incidents.night_copy(company, "mirel", day).events] if day == 23 else []
        frame = merge([company.day(day), *planted]).head(events)
        columns = frame["user"].to_list(), (frame["time"] // 1000).to_list()
        yield from zip(to_json_lines(frame).splitlines(), *columns, strict=True)
        if not (events := events - len(frame)):
            return


def records_of(file):
    """Its lines; of a CloudTrail file, its records."""
    content = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
    if content.startswith(b'{"Records":'):
        return [json.dumps(each, separators=(",", ":")).encode() for each in json.loads(content)["Records"]]
    return list(filter(None, content.splitlines()))


def vendor_records(folders):
    """The files of one folder are one source. All sources advance evenly, as if their shippers ran side by side."""
    files = sorted((file.parent, file) for folder in folders for file in folder.rglob("*") if file.is_file())
    sources = [[each for _, file in own for each in records_of(file)] for _, own in groupby(files, lambda it: it[0])]
    paced = ([(number / len(source), record) for number, record in enumerate(source)] for source in sources)
    return ((record, None, 0) for _, record in heapq.merge(*paced))


def fill(broker, topic, records):
    """Gives how many they were."""
    config = {"bootstrap.servers": broker, "enable.idempotence": True, "linger.ms": 50}
    producer, total = Producer(config | {"sticky.partitioning.linger.ms": 0}), 0
    while part := list(islice(records, FLUSHED)):
        for value, key, time in part:
            producer.produce(topic, value, key, timestamp=time)
        producer.flush()
        total += len(part)
    return total


def worker(deployment, records):
    request_close(deployment)
    running = deployment.start_worker("--json-logs")
    running.wait_for(lambda: "ingest is ready" in running.log, "the worker to start")
    cpu = running.metric("offhabit_process_cpu_seconds_total")
    began = next(json.loads(line)["time"] for line in running.log.splitlines() if "ingest is ready" in line)
    ended = deployment.first_record(deployment.topics.receipts).timestamp()[1] / 1000
    found = {
        "events": records,
        "seconds": ended - datetime.fromisoformat(began).timestamp(),
        "cpu_seconds": running.metric("offhabit_process_cpu_seconds_total") - cpu,
        "megabytes": megabytes(running),
        "processes": len(running.processes),
        "alerts": len(deployment.alerts()),
    }
    running.wait_for(lambda: deployment.ledger().offsets == records and not deployment.ledger().open, "the ledger")
    found["scored"] = deployment.ledger().scored
    assert not deployment.rejects()
    running.stop()
    return found


def streams(deployment):
    """The command of the peer in Java."""
    jars = deployment.folder / "jars"
    measure("mvn", "-B", "-q", "-f", STREAMS / "pom.xml", "dependency:copy-dependencies", f"-DoutputDirectory={jars}")
    return ["java", "-Dorg.slf4j.simpleLogger.defaultLogLevel=error", "-cp", jars / "*", STREAMS / "Counts.java"]


def peer(deployment, events, *command):
    run = measure(*command, deployment.settings.broker, deployment.topics.raw, events, deployment.folder)
    # Faust writes terminal codes before it.
    rate = re.search(r'\{"events".*\}', run.printed)
    return json.loads(rate[0]) if rate else sys.exit(f"{command} gave no rate:\n{run.printed}")


def beside(ours, theirs, title, at_least=None):
    rates = [run["events"] / run["seconds"] for run in (ours, theirs)]
    costs = [1e6 * run["cpu_seconds"] / run["events"] for run in (ours, theirs)]
    return [
        row(f"Records a second, beside {title} on {theirs['events']:,}", *rates, at_least=at_least),
        row("  CPU microseconds a record", *costs),
    ]


def compare(deployment, options):
    deployment.create_topics(PARTITIONS)
    deployment.configure(deployment.topics.raw, {"retention.ms": -1})  # the records bear their events' times
    records = vendor_records(options.logs) if options.logs else own_events(options.events, options.users)
    total = fill(deployment.settings.broker, deployment.topics.raw, records)
    ours, few, python = worker(deployment, total), min(total, options.slow_events), [sys.executable, PEERS]
    loop = peer(deployment, total, *python, "vendor_loop" if options.logs else "loop")
    rows = beside(ours, loop, "a loop that consumes and decodes", 0.25 if options.logs else 0.45)
    if not options.logs:
        assert ours["scored"] == total
        if "streams" in options.peers:
            rows += beside(ours, peer(deployment, total, *streams(deployment)), "Kafka Streams, counting")
        if "faust" in options.peers:
            rows += beside(ours, peer(deployment, few, *python, "faust"), "a Faust agent, counting", 10)
        if options.quix:
            rows += beside(ours, peer(deployment, few, options.quix, PEERS, "quix"), "Quix Streams, counting", 3)
    return [
        *rows,
        row(f"The worker, in {ours['processes']} processes: seconds", ours["seconds"]),
        row("  cores kept busy", ours["cpu_seconds"] / ours["seconds"]),
        row("  MB at the end", ours["megabytes"]),
        row("  events scored", ours["scored"]),
        row("  alerts", ours["alerts"]),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--events", type=int, default=5_000_000)
    parser.add_argument("--users", type=int, default=5000)
    parser.add_argument("--logs", type=Path, nargs="+", metavar="FOLDER", help="vendors' records, in place of events")
    parser.add_argument("--config", metavar="FILE", help="the settings that those need")
    parser.add_argument("--processes", type=int, help="the worker's; default: its own choice")
    parser.add_argument("--peers", default="streams,faust", help="those of `streams,faust` to run; '' for none")
    parser.add_argument("--slow-events", type=int, default=100_000, help="how many Faust and Quix Streams are rated on")
    parser.add_argument("--quix", metavar="PYTHON", help="one that has Quix Streams; without it, that peer is left out")
    parser.add_argument("--broker", metavar="HOST:PORT", help="default: one of its own")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    measure(*OFFHABIT, "demo")  # so that the worker does not pay for compiling
    with deployed(options.broker, options.processes, config=options.config or "") as deployment:
        show(compare(deployment, options), options.json)


if __name__ == "__main__":
    main()
