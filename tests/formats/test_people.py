from datetime import date, datetime

import pytest

from offhabit.errors import OffhabitError
from offhabit.people.directory import load_directory
from tests.formats.reading import NINE, from_topic, parse, reader

SPELLINGS = ["FERNCO\\Mirel", "mirel@fernco.example", "MIREL@FERNCO.EXAMPLE", "MIREL", "fernco.example\\mirel"]
STAFF = (
    "user,email,role,team,timezone,aliases\n"
    "mirel,m.ostrova@fernco.example,Clerk,Büro,Asia/Tokyo,mo17;mo@oakco.example\n"
    "tovan,tovan@fernco.example,Auditor,Ledger,,\n"
)


def by(*names):
    return [{"time": NINE, "user": name, "action": "login"} for name in names]


def saved(folder, content, name="staff.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize("domains", [["fernco.example", "FERNCO"], ["@Fernco.Example"]])
def test_home_domains_make_one_user_and_a_foreign_one_stays_apart(domains):
    names = [*SPELLINGS, "mirel@oakco.example", "OAKCO\\mirel", "mirel@fernco.example.org"]
    events = parse(reader(home_domains=domains), by(*names)).events
    assert events["user"].to_list() == ["mirel"] * 5 + [name.lower() for name in names[5:]]
    assert events["spelling"].to_list() == names


def test_nothing_is_merged_unless_something_says_so():
    assert len(set(from_topic(*by(*SPELLINGS)).column("user"))) == 4


def test_the_directory_gives_domains_and_other_names(tmp_path):
    names = [*SPELLINGS, "M.Ostrova@fernco.example", "FERNCO\\mo17", "mo@oakco.example", "mirel@oakco.example"]
    users = from_topic(*by(*names), directory=saved(tmp_path, STAFF)).column("user")
    assert users == ["mirel"] * 8 + ["mirel@oakco.example"]


def test_ignored_and_machine_accounts_are_only_counted():
    names = by("FERNCO\\SVC-backup", "DESK17$", "NT AUTHORITY\\SYSTEM", "www-data", "FERNCO\\MSOL_0123456789ab")
    assert from_topic(*names, home_domains=["fernco"], ignore_users=["svc-*"]).about_nobody


@pytest.mark.parametrize(
    "content",
    [
        STAFF.replace("\n", "\r\n").encode("utf-16"),
        STAFF.encode("cp1252"),
        "\ufeffStaff list\n\n" + STAFF.replace(",", "\t") + "\t\t\t\t\t\n",
        STAFF.replace("user,email,role", "SamAccountName,Mail,Job Title").replace("mirel", "MIREL"),
    ],
)
def test_a_directory_as_people_save_it(tmp_path, content):
    (clean,) = load_directory(saved(tmp_path, STAFF))
    assert (clean.people[0].team, clean.people[0].timezone) == ("Büro", "Asia/Tokyo")
    assert load_directory(saved(tmp_path, content)) == [clean]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("name,role\nMirel,Clerk\n", "needs a header with user"),
        ("user,role\n,Clerk\n", "line 2: no user"),
        (STAFF + "Tovan,,Clerk,,,\n", "line 4: 'tovan' is listed twice"),
        (STAFF.replace("Tokyo", "Tokio"), "line 2: unknown time zone"),
    ],
)
def test_a_wrong_directory_is_refused_with_its_line(tmp_path, content, words):
    with pytest.raises(OffhabitError, match=words):
        load_directory(saved(tmp_path, content))


def test_a_month_is_in_force_from_its_own_first_midnight(tmp_path):
    for name in ("2026-03.csv", "staff April 2026.csv", "2026-02.csv"):
        saved(tmp_path, STAFF, name)
    starts = [month.valid_from / 1e6 for month in load_directory(tmp_path, "Asia/Tokyo")]
    assert starts == [datetime.fromisoformat(f"2026-0{month}-01T00:00+09:00").timestamp() for month in (2, 3, 4)]
    saved(tmp_path, STAFF, "latest.csv")
    with pytest.raises(OffhabitError, match="which month"):
        load_directory(tmp_path)


def test_a_file_is_known_from_its_day_or_its_months_end(tmp_path):
    names = {"staff.csv": None, "2026-12.csv": "2027-01-01", "staff_2026-03-10.csv": "2026-03-10"}
    for name, day in names.items():
        (snapshot,) = load_directory(saved(tmp_path, STAFF, name), "Asia/Tokyo")
        assert snapshot.known_from == (day and datetime.fromisoformat(f"{day}T00:00+09:00").timestamp() * 1e6)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("joined,left", "2024-05-06,2026-03-31", {"joined": date(2024, 5, 6), "left": date(2026, 3, 31)}),
        ("Hire Date,Termination Date", "05/06/2024,03/31/2026", {"joined": date(2024, 5, 6)}),
        ("Hire Date,Termination Date", "2026-01-05,2022-03-31", {"left": None}),
        ("employeeLeaveDateTime", "2026-03-31T23:59:59Z", {"left": date(2026, 3, 31)}),
        ("End Date", "9999-12-31", {"left": None}),
        ("whenCreated", "20240506230000.0Z", {"joined": date(2024, 5, 7)}),
        ("accountExpires", "134194680000000000", {"left": date(2026, 3, 31)}),
        ("accountExpires", "9223372036854775807", {"left": None}),
        ("status", "DEPROVISIONED", {"disabled": True}),
        ("status", "LOCKED_OUT", {"disabled": False}),
        ("status", "PASSWORD_EXPIRED", {"disabled": False}),
        ("accountEnabled", "False", {"disabled": True}),
        ("userAccountControl", "514", {"disabled": True}),
        ("userAccountControl", "66048", {"disabled": False}),
        ("kind,privileged", "service,yes", {"kind": "service", "privileged": True}),
        ("Worker Type,adminCount", "Employee,0", {"kind": "person", "privileged": False}),
        ("userType", "Member", {"kind": None}),
    ],
)
def test_a_persons_standing_under_its_usual_spellings(tmp_path, header, cells, expected):
    (snapshot,) = load_directory(saved(tmp_path, f"user,{header}\nmirel,{cells}\n"), "Europe/Berlin")
    assert {field: getattr(snapshot.people[0], field) for field in expected} == expected


def test_a_date_that_could_be_either_way_round_is_not_guessed(tmp_path, caplog):
    path = saved(tmp_path, "user,left\nmirel,03/04/2026\n")
    assert load_directory(path)[0].people[0].left is None
    assert "input.date_order" in caplog.text
    assert load_directory(path, date_order="dmy")[0].people[0].left == date(2026, 4, 3)
