"""What `kafka_throughput.py` runs beside a worker. Each peer reads a topic's first events, and prints its rate.

The clock starts with the first event, so start-up is left out. This file needs nothing of offhabit, because
Quix Streams pins another confluent-kafka, and so runs in an environment of its own.
"""

import json
import os
import sys
import time
import uuid
from datetime import datetime, timedelta

import msgspec

DAY = timedelta(days=1)


class Event(msgspec.Struct, gc=False):
    time: datetime
    user: str
    action: str
    category: str = "other"
    outcome: str = "success"
    host: str | None = None
    resource: str | None = None
    src_ip: str | None = None
    country: str | None = None
    bytes: int | None = None
    count: int = 1
    sender: str | None = None
    attachments: int | None = None


decode = msgspec.json.Decoder(Event).decode


class Stopwatch:
    """Ends the process after so many events. What a peer has not yet stored by then costs it nothing."""

    def __init__(self, events):
        self._wanted = int(events)
        self._seen = 0

    def count(self, events=1):
        if not self._seen:
            self._began, self._cpu = time.perf_counter(), time.process_time()
        self._seen += events
        if self._seen >= self._wanted:
            seconds, cpu = time.perf_counter() - self._began, time.process_time() - self._cpu
            print(json.dumps({"events": self._seen, "seconds": seconds, "cpu_seconds": cpu}), flush=True)
            os._exit(0)


def decode_any(value):
    return msgspec.json.decode(value) if value[0] == ord("{") else value.decode()


def vendor_loop(*arguments):
    loop(*arguments, decode=decode_any)


def loop(broker, topic, events, folder, decode=decode):
    from confluent_kafka import Consumer

    config = {"bootstrap.servers": broker, "group.id": uuid.uuid4().hex, "auto.offset.reset": "earliest"}
    consumer, watch = Consumer(config | {"fetch.queue.backoff.ms": 10}), Stopwatch(events)
    consumer.subscribe([topic])
    while True:
        watch.count(len([decode(record.value()) for record in consumer.consume(10_000, 0.1)]))


def faust(broker, topic, events, folder):
    import faust

    app = faust.App(
        f"peer-{uuid.uuid4().hex}", broker=f"kafka://{broker}", store="rocksdb://", datadir=folder, web_enabled=False
    )
    source, watch = app.topic(topic, key_serializer="raw", value_serializer="raw"), Stopwatch(events)
    table = app.Table("counts", default=int, partitions=partitions(broker, topic), options={"driver": "rocksdict"})
    counts = table.tumbling(DAY)

    @app.agent(source)
    async def count(stream):
        async for value in stream:
            counts[decode(value).user] += 1
            watch.count()

    faust.Worker(app, loglevel="error", quiet=True, redirect_stdouts=False).execute_from_commandline()


def partitions(broker, topic):
    from confluent_kafka.admin import AdminClient

    return len(AdminClient({"bootstrap.servers": broker}).list_topics(topic, 30).topics[topic].partitions)


def quix(broker, topic, events, folder):
    from quixstreams import Application
    from quixstreams.dataframe.windows import Count

    app = Application(
        broker, consumer_group=f"peer-{uuid.uuid4().hex}", auto_offset_reset="earliest", state_dir=folder, loglevel=None
    )
    watch = Stopwatch(events)
    frame = app.dataframe(app.topic(topic, value_deserializer="json"))
    frame.tumbling_window(DAY).agg(events=Count()).current().update(lambda _: watch.count())
    app.run()


if __name__ == "__main__":
    {peer.__name__: peer for peer in (loop, vendor_loop, faust, quix)}[sys.argv[1]](*sys.argv[2:])
