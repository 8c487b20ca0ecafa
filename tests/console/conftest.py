import json
import shutil

import pytest

from tests.browser import browser, new_page  # noqa: F401
from tests.console import scenes
from tests.kafka.conftest import broker, deploy, own_broker  # noqa: F401
from tests.kafka.scenes import Story, write_lines


def _configure(patch):
    patch.setenv("OFFHABIT_DETECTORS_ENABLED", "habit")
    patch.setenv("OFFHABIT_CONSOLE_KEEP_EVENTS_DAYS", "14")


@pytest.fixture(autouse=True)
def _configured(monkeypatch):
    _configure(monkeypatch)


@pytest.fixture(scope="session")
def story(tmp_path_factory):
    """Its logs are cut at a midnight into `earlier` and `later`, and `state` has scanned the earlier."""
    folder = tmp_path_factory.mktemp("console")
    story = Story(folder)
    days = [json.loads(line)["time"][:10] for line in story.lines]
    cut = days.index(sorted(set(days))[-9])
    story.earlier = write_lines(folder / "earlier.jsonl", story.lines[:cut])
    story.later = write_lines(folder / "later.jsonl", story.lines[cut:])
    story.state = folder / "state"
    with pytest.MonkeyPatch.context() as patch:
        _configure(patch)
        scenes.scan(story, story.state, story.earlier, "--close", "--alerts", folder / "alerts.jsonl")
    story.alerts = [json.loads(line) for line in (folder / "alerts.jsonl").read_text().splitlines()]
    assert len(story.alerts) >= 3
    return story


@pytest.fixture
def state(story, tmp_path):
    return shutil.copytree(story.state, tmp_path / "state")


@pytest.fixture
def console(state):
    with scenes.console_over(state) as console:
        yield console


@pytest.fixture
def api(console):
    return scenes.client_of(console)


@pytest.fixture
def empty_state(story, tmp_path):
    """Of one morning's logs, with no window closed."""
    scenes.scan(story, tmp_path / "empty", write_lines(tmp_path / "morning.jsonl", story.lines[:20]))
    return tmp_path / "empty"


@pytest.fixture
def empty(empty_state):
    with scenes.console_over(empty_state) as console:
        yield console
