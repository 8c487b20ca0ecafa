"""These fail if a release of Faust moves one of the private parts that we use."""

import asyncio
import inspect

import faust
from faust.transport.consumer import Consumer
from faust.types import TP

from offhabit_agents.checkpoints import faust_internals, state_folder
from offhabit_agents.checkpoints.checkpoint import Checkpoint, Checkpointer, latest_checkpoint
from offhabit_agents.checkpoints.stores import LocalCopy, TablePartition


class CountingChangelog:
    def __init__(self):
        self.end = 0

    def append(self, items):
        self.end += len(items)
        return self.end - 1


def test_faust_reads_the_database_that_we_write(tmp_path):
    async def check():
        app = faust.App("test", store="rocksdb://", datadir=tmp_path, tabledir=tmp_path)
        table = app.Table("state", key_type=bytes, value_type=bytes, options=faust_internals.table_options())
        changelog, partition = CountingChangelog(), TP("changelog", 3)
        store = TablePartition(faust_internals.database(table, 3), changelog)
        store.write({b"a": b"1", b"b": b"2"})
        store.write({b"a": None})
        assert (store.keys(), table.persisted_offset(partition)) == ([b"b"], 2)
        changelog.end += 1  # another worker's write, which this copy lacks
        store.write({b"c": b"3"})
        assert table.persisted_offset(partition) == 2
        assert (tmp_path / "state-3.db").is_dir()

    asyncio.run(check())


def test_a_partition_comes_back_while_its_old_handle_is_held(tmp_path):
    async def check():
        app = faust.App("test", store="rocksdb://", datadir=tmp_path, tabledir=tmp_path)
        table = app.Table("state", key_type=bytes, value_type=bytes, options=faust_internals.table_options())
        faust_internals.keep_databases_open(table)
        held = faust_internals.database(table, 0)
        held.put(b"a", b"1")
        await table.data.on_rebalance(set(), {TP(table.changelog_topic.get_topic_name(), 0)}, set())
        assert faust_internals.database(table, 0).get(b"a") == b"1"

    asyncio.run(check())


def test_the_consumer_has_the_parts_that_we_replace_and_call(tmp_path):
    async def check():
        consumer = faust.App("test", datadir=tmp_path).consumer
        assert isinstance(consumer._read_offset, dict) and callable(consumer.on_buffer_full)
        assert callable(consumer._thread.call_thread) and callable(consumer._thread._ensure_consumer)

    asyncio.run(check())
    assert "self._read_offset.__getitem__" in inspect.getsource(Consumer._drain_messages)


def test_a_recovery_that_was_cut_short_is_told_from_a_whole_one(tmp_path):
    async def check():
        app = faust.App("test", datadir=tmp_path)
        recovery, partition = app.tables.recovery, TP("changelog", 0)
        recovery.active_highwaters[partition], recovery.active_offsets[partition] = 9, 8
        assert not faust_internals.is_recovered(app)
        recovery.active_offsets[partition] = 9
        assert faust_internals.is_recovered(app)
        recovery.signal_recovery_start.set()
        assert not faust_internals.is_recovered(app)

    asyncio.run(check())


def test_a_folder_is_kept_only_if_it_is_sound_and_of_these_topics(tmp_path):
    folder, saved = tmp_path / "window", Checkpoint(5, {"part": b"content" * 100})

    def fill():
        state_folder.prepare(folder, "input", "changelog", {})
        database = faust_internals.open_database(folder / "state-0.db")
        Checkpointer(TablePartition(database, CountingChangelog())).save(saved, lambda: None, lambda _: None)
        database.close()

    def after(*identities):
        state_folder.prepare(folder, *identities, {0: 2})
        database = faust_internals.open_database(folder / "state-0.db")
        found = latest_checkpoint(LocalCopy(database)), database.get(faust_internals.OFFSET_KEY)
        database.close()
        return found

    fill()
    assert after("input", "changelog") == (saved, b"1")
    assert after("input", "new") == (saved, None)
    assert after("another", "changelog") == (None, None)
    fill()
    (folder / "topics").write_text((folder / "topics").read_text().replace("changelog", "chXngelog"))
    assert after("input", "changelog") == (None, None)
    for kind in (1, 5, 6, 7, 8, 11, 131, 255):  # of the manifest's second record; on some, RocksDB would never return
        fill()
        (manifest,) = (folder / "state-0.db").glob("MANIFEST-*")
        content = bytearray(manifest.read_bytes())
        content[7 + int.from_bytes(content[4:6], "little") + 6] = kind
        manifest.write_bytes(content)
        assert after("input", "changelog") == ((saved, b"1") if kind == 1 else (None, None))
        state_folder.prepare(folder, "another", "changelog", {})
    for pattern in ("*.sst", "CURRENT", "MANIFEST-*", "*.json"):
        fill()
        for path in (folder / "state-0.db").glob(pattern):
            path.write_bytes(bytes(reversed(path.read_bytes())))
        assert after("input", "changelog") in [(None, None), (saved, b"1")]
        state_folder.prepare(folder, "another", "changelog", {})
