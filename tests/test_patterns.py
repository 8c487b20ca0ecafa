"""Before Python 3.11.5, as in Debian 12, `(?:...)*+` keeps the text that its last, failed turn had matched.

`(?>...)*+` means the same and is right in every version.
"""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
TOKEN = re.compile(r"\\.|\(\?>|\(|\)(?:(?:[*+?]|\{+[\d,]+\}+)\+)?")


def faulty_groups(line):
    opened = []
    for token in TOKEN.finditer(line):
        if token[0].startswith("("):
            opened.append(token)
        elif token[0].startswith(")") and opened and (start := opened.pop())[0] == "(" and token[0] != ")":
            yield start.start()


def test_every_possessive_group_is_atomic():
    assert list(faulty_groups(r"a(?:b(?>cd)++){0,2}+(?:e)*")) == [1]
    sources = [path for folder in ("pipeline", "agents") for path in (ROOT / folder).rglob("*.py")]
    assert [line for path in sources for line in path.read_text("utf-8").splitlines() if any(faulty_groups(line))] == []
