"""Each line of a followed file is read once, however the file is written and rotated."""

import gzip
import json
import os
import random
import shutil
from pathlib import Path

import pytest

from offhabit.formats.reader import LogReader
from offhabit.reading.sources import BLOCK_BYTES, find_sources
from offhabit.runner.follow.files import ABANDONED_SECONDS, SETTLED_SECONDS, FileMoved, FollowedFiles
from offhabit.runner.follow.listing import list_files
from offhabit.runner.seen import Seen
from offhabit.runner.unread import UnreadLines
from offhabit.settings import Settings

READER = LogReader(Settings())
LAYOUTS = {
    "json": (b"", lambda n: json.dumps({"time": "2025-03-03T10:00:00Z", "user": f"u{n}", "action": "login"})),
    "syslog": (b"", lambda n: f"Jan  3 10:00:00 web sshd[1]: Accepted password for u{n} from 192.0.2.7 port 1 ssh2"),
    "csv": (b"\xef\xbb\xbftime,user,action,resource\r\n", lambda n: f"2025-03-03T10:00:00Z,u{n},login,{'x' * 99}\r"),
}


def lines(numbers, layout="json"):
    return "".join(LAYOUTS[layout][1](number) + "\n" for number in numbers).encode()


def append(path, text):
    with open(path, "ab") as file:
        file.write(text)


class Following:
    def __init__(self, *paths):
        self.paths, self.now, self.read, self.rejects, self.notes = list(map(Path, paths)), 100.0, [], [], []
        self.stored, self.files = (None, 0), None
        self.restart()

    def restart(self):
        """As after a kill: what was read since `store` is forgotten."""
        if self.files:
            self.files.close()
        self.seen = Seen(self.stored[0])
        self.files = FollowedFiles(self.seen, self.notes.append, lambda: self.now)
        del self.read[self.stored[1] :]

    def store(self):
        self.files.tell_seen()
        self.stored = self.seen.encode(), len(self.read)

    def round(self, seconds=1):
        self.now += seconds
        for parsed in self.files.read(list_files(self.paths, 0, lambda _: True), READER, lambda _: None):
            self.read += parsed.events.select("user", "position").rows()
            self.rejects += parsed.rejects
        return self.numbers

    def settle(self):
        self.round()
        return self.round(SETTLED_SECONDS)

    @property
    def numbers(self):
        return sorted(int(user[1:]) for user, _ in self.read)


@pytest.fixture
def follow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = []
    yield lambda *paths: made.append(Following(*paths)) or made[-1]
    for each in made:
        each.files.close()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(3))
def test_any_mix_of_writing_rotating_and_kills(follow, layout, seed):
    chance, header, written, rotations = random.Random(seed), LAYOUTS[layout][0], 0, 0
    append("app.log", header)
    following = follow("app.log" if seed % 2 else ".")

    def write(name="app.log", torn=False):
        nonlocal written
        text = lines(range(written, written := written + chance.choice([1, 3, 60])), layout)
        cut = chance.randrange(len(text)) if torn else 0
        append(name, text[:cut])
        if torn:
            following.round()
        append(name, text[cut:])

    following.round()
    for _ in range(40):
        write(torn=chance.random() < 0.3)
        step, rotated = chance.choice(["rename", "copy", "compress", "kill", "store", "", ""]), f"app.log.{rotations}"
        if step == "rename":
            os.rename("app.log", rotated)
            following.round()
            write(rotated)  # its writer has yet to open the new one
        elif step == "copy":
            shutil.copy("app.log", rotated)
            if chance.random() < 0.5:
                write()  # not in the copy, so only a follower that is there can have it
                following.settle()
                following.store()
            os.truncate("app.log", 0)
        elif step == "compress":
            Path(f"{rotated}.gz").write_bytes(gzip.compress(Path("app.log").read_bytes()))
            os.unlink("app.log")
        elif step == "kill":
            following.restart()
            following.round()
        elif step == "store":
            following.store()
        if step in ("rename", "copy", "compress"):
            rotations += 1
            append("app.log", header)
        for _ in range(chance.randrange(3)):
            following.round()
    assert following.settle() == list(range(written))
    assert following.rejects == []
    following.store()
    unread = UnreadLines(READER, Seen(following.stored[0])).read(find_sources(["."]), lambda _: None)
    assert sum(len(parsed.events) for parsed in unread) == 0


def test_lines_keep_their_numbers_and_growth_adds_one_reading(follow):
    append("log", LAYOUTS["csv"][0] + lines([2], "csv"))
    following = follow("log")
    sizes = []
    for number in range(3, 9):
        following.round()
        following.store()
        sizes.append(len(following.stored[0]))
        append("log", lines([number], "csv"))
    append("log", b"no time,u,login,\n")
    following.round()
    assert following.read == [(f"u{number}", number) for number in range(2, 9)]
    assert [reject.line for reject in following.rejects] == [9]
    assert max(sizes[1:]) - min(sizes[1:]) < 10


def test_a_file_that_is_moved_away_is_read_to_its_end(follow):
    os.mkdir("logs")
    append("logs/log", lines([0]))
    following = follow("logs")
    following.round()
    os.rename("logs/log", "elsewhere")
    following.round()
    append("elsewhere", lines([1, 2]).rstrip())
    assert following.round() == [0, 1]
    assert following.round(ABANDONED_SECONDS) == [0, 1, 2]


def test_a_last_line_without_its_end_is_read_once(follow):
    append("log", lines([0, 1]).rstrip())
    following = follow("log")
    assert following.round() == [0, 1]
    append("log", b"\n" + lines([2, 3]).rstrip())
    assert following.settle() == [0, 1, 2]
    assert following.round(ABANDONED_SECONDS) == [0, 1, 2, 3]
    append("log", b"\n" + lines([4]))
    assert following.settle() == [0, 1, 2, 3, 4]


def test_a_cell_of_several_lines_is_waited_for(follow):
    append("log", LAYOUTS["csv"][0])
    following = follow("log")
    following.round()
    for piece in (b'2025-03-03T10:00:00Z,u0,login,"one\n', b'two"\n'):
        append("log", piece)
        following.round()
    assert (following.numbers, following.rejects) == ([0], [])


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda text: text.decode().encode("utf-16")])
def test_a_document_is_not_read_while_it_is_half_there(follow, pack):
    following = follow(".")
    following.round()
    content = pack(json.dumps([json.loads(line) for line in lines(range(50)).splitlines()], indent=1).encode())
    append("export", content[: len(content) // 4 * 2 + 6])
    assert following.settle() == []
    append("export", content[len(content) // 4 * 2 + 6 :])
    assert (following.settle(), following.rejects) == (list(range(50)), [])


def test_dates_whose_order_only_earlier_lines_show(follow):
    append("log", b"time,user,action\n25/02/2025 10:00,u0,login\n")
    following = follow("log")
    following.round()
    append("log", b"03/04/2025 10:00,u1,login\n")
    assert following.settle() == [0, 1]


def test_a_line_longer_than_a_block_costs_only_itself(follow):
    append("log", lines([0], "syslog"))
    following = follow("log")
    following.round()
    append("log", b"x" * (BLOCK_BYTES + 9) + b"\n" + lines([1], "syslog"))
    assert following.settle() == [0, 1]
    assert [(reject.kind, reject.line) for reject in following.rejects] == [("over_limit", 2)]


def test_a_file_that_is_emptied_while_it_is_read(follow):
    append("log", lines(range(9)))
    following = follow("log")
    listing = list_files(following.paths, 0, lambda _: True)
    Path("log").write_bytes(lines([9]))
    with pytest.raises(FileMoved):
        list(following.files.read(listing, READER, lambda _: None))


def test_a_named_file_brings_only_the_rotations_since_the_start(tmp_path):
    names = ["auth.log", "auth.log.1", "auth.log-20260302.gz", "auth-2026-03-02.log", "auth.log.2", "auth.log.bak"]
    for name in [*names, "author.log"]:
        (tmp_path / name).touch()
    os.utime(tmp_path / "auth.log.2", (1, 1))
    found = list_files([tmp_path / "auth.log"], 10**10, lambda _: True)
    assert {path.name for path, _ in found.values()} == set(names[:4])
