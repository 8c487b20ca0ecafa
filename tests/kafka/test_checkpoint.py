"""The checkpoint routine, with a dict for a changelog."""

import random

import pytest

from offhabit.errors import OffhabitError
from offhabit_agents.checkpoints import checkpoint
from offhabit_agents.checkpoints.checkpoint import Checkpoint, Checkpointer, latest_checkpoint


class Crash(Exception):
    pass


class Table(dict):
    def __init__(self):
        self.written = []
        self.before_each = lambda: None

    def write(self, items):
        for key, value in items.items():
            self.before_each()
            self.written.append(key)
            self.pop(key, None) if value is None else self.update({key: value})


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(checkpoint, "CHUNK_BYTES", 8)


def state_at(position):
    """One part never changes, one always does, and one keeps returning to what it was."""
    parts = {
        "fixed": b"0123456789" * 3,
        "count": b"%20d" % position,
        "toggle": b"x" * (position // 2 % 2),
        "empty": b"",
    }
    return Checkpoint(position, parts, {"chunk": b"%d" % (position % 3)})


def save(checkpointer, position, acknowledge=lambda _: None):
    checkpointer.save(state_at(position), lambda: None, acknowledge)


def test_only_changed_chunks_are_written_and_nothing_piles_up():
    table = Table()
    checkpointer = Checkpointer(table)
    save(checkpointer, 0)
    size, table.written = len(table), []
    save(checkpointer, 12)
    assert [key.partition(b"/")[0] for key in table.written] == [b"chunk", b"manifest", b"manifest", b"chunk", b"last"]
    for position in range(13, 50):
        checkpointer = Checkpointer(table) if position % 10 == 0 else checkpointer
        save(checkpointer, position)
    assert latest_checkpoint(table) == state_at(49)
    assert len(table) <= size + 1


def test_the_steps_keep_their_order():
    table, steps = Table(), []
    checkpointer = Checkpointer(table)
    save(checkpointer, 0)
    table.written = steps
    checkpointer.save(state_at(12), lambda: steps.append(b"outputs"), lambda _: steps.append(b"input"))
    assert [step.partition(b"/")[0] for step in steps[:5]] == [b"outputs", b"chunk", b"manifest", b"input", b"manifest"]


@pytest.mark.parametrize("seed", range(60))
def test_no_crash_or_stale_worker_loses_what_was_acknowledged(seed):
    chance, table = random.Random(seed), Table()
    owners, busy, acknowledged = [], [], [0]

    def take_over():
        found = latest_checkpoint(table)
        owners.append([Checkpointer(table), found.position if found else 0])

    def step():
        owner = chance.choice(owners[-3:])
        if any(owner is other for other in busy):
            return
        owner[1] += chance.randint(1, 5)
        busy.append(owner)
        try:
            # Kafka takes the commit of the present owner only.
            save(owner[0], owner[1], lambda offset: owner is owners[-1] and acknowledged.append(offset))
            busy.remove(owner)
        except Crash:
            take_over()

    def meddle():
        found = latest_checkpoint(table)
        assert (found.position if found else 0) >= acknowledged[-1]
        assert found is None or found == state_at(found.position)
        luck = chance.random()
        if luck < 0.02:
            raise Crash
        if luck < 0.04:
            take_over()
        elif luck < 0.08:
            step()

    table.before_each = meddle
    take_over()
    for _ in range(15):
        step()
    assert table.written


def test_a_damaged_chunk_is_never_taken_for_state():
    table = Table()
    save(Checkpointer(table), 1)
    chunks = [key for key in table if key.startswith(b"chunk")]
    for damage in (b"", b"noise", table[chunks[1]]):
        assert latest_checkpoint(table | {chunks[0]: damage}) is None


def test_a_newer_format_is_refused(monkeypatch):
    table = Table()
    with monkeypatch.context() as future:
        future.setattr(checkpoint, "FORMAT", 2)
        save(Checkpointer(table), 1)
    with pytest.raises(OffhabitError, match="a newer offhabit"):
        latest_checkpoint(table)
