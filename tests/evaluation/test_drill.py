import json
from datetime import UTC, datetime, timedelta
from random import Random
from tempfile import TemporaryFile

import polars as pl
import pytest

from offhabit.cli import run
from offhabit.evaluation.drill.attacks import ATTACKS
from offhabit.evaluation.drill.logs import VISIT, Logs
from offhabit.evaluation.drill.planning import KINDS, SWAP, VISITED, Planner
from offhabit.evaluation.drill.plants import Plant, planted
from offhabit.evaluation.drill.run import _findings
from offhabit.formats.reader import LogReader
from offhabit.reading.sources import find_sources
from offhabit.schema.events import DAY
from offhabit.settings import Settings
from tests.alerts.scenes import MONDAY, an_alert


def records(days, rich):
    """24 people, each with a folder of their own; `rich` adds sign-ins, context and an administrator."""
    draw, start = Random(0), datetime(2026, 3, 2, 9, tzinfo=UTC)
    for day in range(days):
        for person in range(24):
            steps = [
                {"action": "download" if rich else "edit", "category": "file", "resource": f"/p{person}/{number}.txt"}
                for number in draw.sample(range(12), 6)
            ]
            context = {}
            if rich:
                context = {"src_ip": f"192.0.2.{person + 1}", "country": "DE", "session": f"s{person}-{day}"}
                steps.insert(0, {"action": "login", "category": "auth"})
                steps += [{"action": "login", "category": "auth", "outcome": "failure"}] * (day == person)
                steps += [{"action": "create user", "category": "admin"}] * (person == 0)
            for number, step in enumerate(steps):
                time = start + timedelta(day, minutes=10 * number + draw.randrange(9))
                yield {"time": time.isoformat(), "user": f"p{person}"} | context | step


def write(path, days=24, rich=True):
    path.write_text("".join(json.dumps(record) + "\n" for record in records(days, rich)))
    return path


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    (source,) = find_sources([write(tmp_path_factory.mktemp("drill") / "logs.jsonl")])
    return pl.concat(part.events for part in LogReader(Settings(), []).read(source))


def plan(frames, seed):
    """The plants, and the logs with them."""
    with TemporaryFile() as file:
        logs = Logs(frames, file, "UTC")
        chosen = Planner(logs, Settings()).round(Random(seed))
        return chosen, pl.concat(planted(logs, [plant for _, plant in chosen])).sort("time", "user", "position")


@pytest.mark.parametrize("seed", range(3))
def test_events_are_moved_and_never_duplicated_or_lost(events, seed):
    chosen, after = plan([events], seed)
    assert {kind for kind, _ in chosen} == set(KINDS)
    assert len({plant.account for _, plant in chosen}) == len(chosen)

    real = after.filter(pl.col("source") != "drill").sort("position")
    assert real.select("position", "time", "resource").equals(events.select("position", "time", "resource"))
    moved = real.filter(real["user"] != events["user"])
    assert set(moved["user"]) == {plant.account for kind, plant in chosen if kind in (SWAP, VISITED)}
    (visit,) = [plant for kind, plant in chosen if kind == VISITED]
    times = moved.filter(user=visit.account)["time"]
    assert len(times) >= 4 and times.max() - times.min() < VISIT


def test_attacks_fill_only_the_fields_that_the_logs_fill(events):
    added = {kind: plant.added for kind, plant in plan([events], 0)[0] if kind in ATTACKS}
    assert all(frame["user_agent"].is_null().all() for frame in added.values())
    session = added["stolen session"].row(0, named=True)
    assert session["country"] != "DE" and session["session"] in events.filter(user=session["user"])["session"]
    spray = added["password spray"]
    assert spray["src_ip"].n_unique() == 1 and spray.filter("failed")["user"].n_unique() > 10
    assert spray["failed"].to_list()[-2:] == [True, False]


def test_the_plants_depend_on_the_seed_and_not_on_how_the_logs_are_cut(events):
    shuffled = events.sample(fraction=1, shuffle=True, seed=0)
    assert plan(shuffled.iter_slices(500), 1)[1].equals(plan([events], 1)[1])
    assert not plan([events], 2)[1].equals(plan([events], 1)[1])


def test_only_a_new_alert_on_the_planted_account_and_window_counts():
    alert = an_alert("mirel")
    plants = [Plant("mirel", MONDAY, MONDAY), Plant("tovan", MONDAY, MONDAY), Plant("mirel", MONDAY + DAY, 2 * MONDAY)]
    assert [each.alerted for each in _findings([alert], plants, set())] == [True, False, False]
    assert not any(each.alerted for each in _findings([alert], plants, {alert.id}))


def test_a_drill_finds_what_is_flagrant_and_changes_nothing(tmp_path, capsys):
    logs = write(tmp_path / "logs.jsonl")
    before = logs.read_bytes()
    assert run(["drill", str(tmp_path), "--rounds", "1", "--json", "--plot", str(tmp_path / "drill.png")]) == 0
    result = json.loads(capsys.readouterr().out)
    kinds = {each["kind"]: each for each in result["kinds"]}
    assert kinds["bulk download"]["alerted"] == kinds["bulk download"]["planted"] == 1
    assert [each["cannot_show"] for each in kinds.values()] == [None] * len(KINDS)
    assert result["unplanted"]["days"] == 17 and result["unplanted"]["alerts_a_day"] < 0.2
    assert logs.read_bytes() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["drill.png", "logs.jsonl"]


def test_it_says_which_kinds_the_logs_cannot_show(tmp_path, capsys):
    assert run(["drill", str(write(tmp_path / "logs.jsonl", rich=False)), "--rounds", "1"]) == 0
    shown, hidden = capsys.readouterr().out.split("These logs cannot show:")
    assert SWAP in shown and VISITED in shown
    assert [line.split(",")[0].strip() for line in hidden.strip().splitlines()] == list(ATTACKS)


@pytest.mark.parametrize(
    ("days", "options", "message"),
    [(3, [], "too short"), (0, [], "offhabit:"), (3, ["--plot", "a.txt"], ".png"), (3, ["--rounds", "0"], "--rounds")],
)
def test_what_cannot_be_drilled_gets_a_clear_error(tmp_path, capsys, days, options, message):
    assert run(["drill", str(write(tmp_path / "logs.jsonl", days)), *options]) != 0
    assert message in capsys.readouterr().err
