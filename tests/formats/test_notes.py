"""No silent guess: what is only half understood is said once, with a setting that really mends it."""

import pytest

from offhabit.formats.values import is_failure
from tests.formats.reading import NINE, SAMPLES, as_csv, from_file, from_files, from_topic, sample, summary

FAILURES = (
    "Failure; DENIED; Invalid password; Unauthorized; Not authorized; notAllowed; NOT_PERMITTED; "
    "unsuccessful; disallowed; "
    "Locked out; timeout; Wrong password; 403; false; couldn't authenticate; no such user; incomplete; AUDIT_FAILURE"
)
SUCCESSES = "Success; succeeded; OK; allowed; 200; 200 OK; true; Challenge Passed.; AUDIT_SUCCESS; no error; /Success"
UNKNOWN = "purple; bypassed; password; unknown; 0; 1; pending approval; not blocked; partially succeeded; unlocked"


@pytest.mark.parametrize(("words", "expected"), [(FAILURES, True), (SUCCESSES, False), (UNKNOWN, None)], ids=range(3))
def test_result_words(words, expected):
    assert {word: is_failure(word) for word in words.split("; ")} == dict.fromkeys(words.split("; "), expected)


def logins(column, *values):
    return [{"timestamp": NINE, "username": "mirel", "event": "login", column: value} for value in values]


def notes(folder, content, **settings):
    (folder / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
    return [line for line in summary(folder / "log", **settings) if line.startswith("Note:")]


@pytest.mark.parametrize(
    ("column", "worked", "failed"),
    [
        ("success", "1", "0"),
        ("Error code", "", "E17"),
        ("error", "none", "no disk"),
        ("event", "login", "Login failed"),
    ],
)
def test_a_failure_is_seen_wherever_a_table_puts_it(tmp_path, column, worked, failed):
    assert from_file(tmp_path, as_csv(logins(column, worked, failed))).column("outcome") == ["success", "failure"]


def test_an_unknown_result_is_a_failure_until_a_setting_says_otherwise(tmp_path):
    rows = logins("result", "OK", "purple", "purple")
    for result in from_file(tmp_path, as_csv(rows)), from_topic(*rows):
        assert result.column("outcome") == ["success", "failure", "failure"]
        assert result.column("failure_reason") == [None, "unknown", "unknown"]
    (note,) = notes(tmp_path, as_csv(rows))
    assert "'purple' (2)" in note and "input.outcomes" in note
    records = [*rows, sample("okta", outcome__result="PURPLE")]
    assert from_topic(*records, outcomes={"Purple": "success"}).column("outcome") == ["success"] * 4
    assert notes(tmp_path, as_csv(rows), outcomes={"purple": "failure"}) == []


def test_skipped_lines_that_name_a_user(tmp_path):
    lines = [
        "Mar  2 09:00:00 mail1 dovecot: imap-login: Login: user=<mirel>, rip=192.0.2.8",
        "Mar  2 09:00:00 gate1 sshd[71]: pam_unix(sshd:session): session opened for user mirel",
        "Mar  2 09:00:00 gate1 kernel: eth0 is up",
    ]
    content = "\n".join(lines * 4)
    (note,) = notes(tmp_path, content)
    assert ": from dovecot (4)." in note and "`pattern`" in note
    fields = {"time": "time", "user": "who", "action": "program", "host": "host", "src_ip": "ip"}
    mappings = {"imap": {"pattern": r"Login: user=<(?P<who>\w+)>, rip=(?P<ip>\S+)", "fields": fields}}
    assert notes(tmp_path, content, mappings=mappings) == []
    event = from_file(tmp_path, content, mappings=mappings).events[3]
    assert [event[field] for field in fields] == [NINE, "mirel", "dovecot", "mail1", "192.0.2.8"]


def test_columns_that_look_useful(tmp_path):
    rows = logins("Peer IP", "192.0.2.8")
    for content in as_csv(rows), str(rows[0]).replace("'", '"'):
        (note,) = notes(tmp_path, content)
        assert 'src_ip = "Peer IP"' in note
    assert notes(tmp_path, as_csv(logins("shoe", "41"))) == []


def test_two_names_and_names_that_the_directory_lacks(tmp_path):
    rows = [("mirel", "success"), ("CORP\\mirel", "success"), ("tovan", "success"), ("guessed", "failure")]
    content = "time,user,action,outcome\n" + "".join(f"{NINE},{user},login,{outcome}\n" for user, outcome in rows)
    (tmp_path / "staff.csv").write_text("user\nmirel\n")
    two, unlisted = notes(tmp_path, content, directory=tmp_path / "staff.csv")
    assert "corp\\mirel and mirel" in two and "input.home_domains" in two
    assert "(2): corp\\mirel, tovan." in unlisted
    assert (
        notes(tmp_path, content, directory=tmp_path / "staff.csv", home_domains=["corp"], ignore_users=["tovan"]) == []
    )


def test_events_as_excel_saves_them(tmp_path):
    content = f"time;user;action;Größe\r\n{NINE};zoë;öffnen €;1\r\n".encode("cp1252")
    event = from_file(tmp_path, content).event
    assert (event["user"], event["action"]) == ("zoë", "öffnen €")
    assert "Windows-1252" in notes(tmp_path, content)[0]


def test_totals_are_by_format(tmp_path):
    for number in range(40):
        (tmp_path / f"{number:02}").write_bytes(SAMPLES["okta" if number % 4 else "m365"] + b"\n{" * (number == 7))
    assert from_files(tmp_path).tally.events == 40
    lines = summary(tmp_path)
    assert lines[:2] == [
        "m365 in 10 files: 10 read, 10 events, 0 about no user, 0 rejected",
        "okta in 30 files: 31 read, 30 events, 0 about no user, 1 rejected",
    ]
    assert lines[2].startswith(f"  1 syntax, first at {tmp_path}/07, line 2:")
    assert lines[-1].startswith("In all: 41 read")


def test_a_result_inside_an_object():
    assert from_topic(*logins("outcome", {"result": "DENY"}, {"result": "ALLOW"})).column("outcome") == [
        "failure",
        "success",
    ]
