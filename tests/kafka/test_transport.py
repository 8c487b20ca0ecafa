import random
import time
from types import SimpleNamespace

import pytest

from offhabit import codec
from offhabit.errors import OffhabitError
from offhabit.messages import Close
from offhabit_agents.broker import transport
from offhabit_agents.broker.message_cache import MessageCache
from offhabit_agents.broker.topics import MESSAGE_BYTES
from offhabit_agents.broker.transport import Assembler, ForeignRecord, post, to_records
from tests.alerts.scenes import did, scores


def large(seed):
    return Close(token=random.Random(seed).randbytes(2_000_000).hex())


def test_a_large_message_travels_in_records_that_kafka_takes():
    records, assembler = list(to_records(large(0))), Assembler()
    assert len(records) > 2 and max(map(len, records)) < MESSAGE_BYTES - 1000
    assert [assembler.add(record) for record in records] == [None] * (len(records) - 1) + [large(0)]
    assert assembler.held() == {}


@pytest.mark.parametrize("seed", range(20))
def test_senders_may_interleave_and_die_and_the_receiver_restart(seed, monkeypatch):
    monkeypatch.setattr(transport, "CHUNK_BYTES", 16)
    chance = random.Random(seed)
    messages = [Close(number, token=chance.randbytes(40).hex()) for number in range(3)]
    queues = [[record for message in messages for record in to_records(message)] for _ in range(2)]
    queues.append(list(to_records(messages[0]))[:-1])
    assembler, received = Assembler(), []
    while queues := [queue for queue in queues if queue]:
        received.append(assembler.add(chance.choice(queues).pop(0)))
        assembler = Assembler(assembler.held())
    whole = [message for message in received if message]
    assert sorted(whole, key=lambda message: message.until) == [message for message in messages for _ in range(2)]


def test_what_a_dead_sender_left_is_dropped_after_a_day(monkeypatch):
    assembler = Assembler()
    assembler.add(next(to_records(large(0))))
    assembler.add(next(to_records(Close())))
    assert len(assembler.held()) == 1
    later = time.time() + 2 * 86_400
    monkeypatch.setattr(transport.time, "time", lambda: later)
    assembler.add(next(to_records(Close())))
    assert assembler.held() == {}


def test_foreign_and_newer_records_are_told_apart():
    for record in (b"", b"hello", b'{"time": 1}'):
        with pytest.raises(ForeignRecord):
            Assembler().add(record)
    with pytest.raises(OffhabitError, match="a newer offhabit wrote"):
        Assembler().add(bytes([transport.VERSION + 1]) + next(to_records(Close()))[1:])


def test_a_shortcut_gives_what_the_records_hold_and_only_once_they_have_arrived():
    records = []
    writer = SimpleNamespace(write=lambda topic, record, partition: records.append(record))
    near = Assembler(None, cache := MessageCache("scores", 0))
    _, sent = scores(0, {"bo": did(9)}, "habit")
    post(writer, "scores", [0], sent)
    wanted = codec.encode(sent)
    sent.scores[:] = 0
    assert cache._held
    assert [codec.encode(each.add(*records)) for each in (near, near, Assembler())] == [wanted] * 3
    assert not cache._held


def test_receivers_in_one_process_decode_a_message_once_and_keep_none_that_they_have_passed():
    caches = [MessageCache("features", 0) for _ in range(3)]
    first, second, skipping = (Assembler(None, cache) for cache in caches)
    (early,), (late,) = to_records(Close(1)), to_records(Close(2))
    assert first.add(early, 0) is second.add(early, 0)
    assert skipping.add(late, 1) is first.add(late, 1) is second.add(late, 1)
    assert not any(cache._held for cache in caches)
