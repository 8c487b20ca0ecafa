import random
import time
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from offhabit.errors import UsageError
from offhabit.reading.time_spellings import read_moment
from offhabit.reading.times import parse_times, to_utc
from tests.formats.reading import NINE, from_file, from_topic

LOGIN = "gate1 sshd[71]: Accepted password for mirel from 192.0.2.8 port 4100 ssh2"


def at(time):
    return {"time": time, "user": "mirel", "action": "login"}


def table(*times):
    return "time,user,action\n" + "".join(f"{time},mirel,login\n" for time in times)


def logins(*stamps):
    return "".join(f"{stamp} {LOGIN}\n" for stamp in stamps)


@pytest.mark.parametrize("zeros", [0, 3, 6, 9])
@pytest.mark.parametrize("kind", [int, str, float])
def test_time_since_1970_is_read_in_any_unit(zeros, kind):
    assert from_topic(at(kind(1772442000 * 10**zeros))).event["time"] == NINE


@pytest.mark.parametrize(
    "written",
    [
        "2026-03-02 09:00:00",
        "2026-03-02T10:00:00.000+01:00",
        "2026-03-02T04:00:00-0500",
        "2026-03-02t09:00z",
        "2026-03-02 10:00:00 +0100 CET",
        "2026-03-02 09:00:00,000 UTC",
        "2026/3/2 9:00",
        "20260302T090000Z",
        "20260302090000",
        "02.03.2026 09:00",
        "2 March 2026, 9:00 am",
        "Mar 2, 2026 @ 09:00:00.000",
        "Mon, 02 Mar 2026 09:00:00 GMT",
        "Mon Mar  2 09:00:00 UTC 2026",
        "02/Mar/2026:10:00:00 +0100",
        "/Date(1772442000000)/",
        "46083.375",
    ],
)
def test_other_spellings_give_the_same_time(written):
    assert from_topic(at(written)).event["time"] == NINE


@pytest.mark.parametrize(
    "written",
    [0, "0", True, False, -1, 42, "soon", "09:00", "2026-02-30 09:00:00", "2026-03-02T25:00:00Z", "1970-01-01", 1e300],
)
def test_an_impossible_time_is_rejected(written):
    result = from_topic(at(written), at(NINE))
    assert result.kinds == ["bad_time"]
    assert result.column("time") == [NINE]


def test_a_time_over_a_day_ahead_is_rejected():
    result = from_topic(at("2026-03-03T08:59:00Z"), at("2026-03-03T09:01:00Z"), received=NINE)
    assert [(reject.kind, reject.offset) for reject in result.rejects] == [("future_time", 1)]


@pytest.mark.parametrize("machine_zone", ["UTC", "America/Denver"])
@pytest.mark.parametrize("spelling", ["2026-{}-{} 02:30:00", "{1}.{0}.2026 2:30"])
def test_a_skipped_or_repeated_hour_takes_the_offset_from_before_the_change(machine_zone, spelling):
    records = [at(spelling.format(*day)) for day in [("03", "29"), ("10", "25")]]
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", machine_zone)
            time.tzset()
            result = from_topic(*records, timezone="Europe/Berlin", received="2026-12-01T00:00:00Z")
    finally:
        time.tzset()
    assert result.column("time") == ["2026-03-29T01:30:00Z", "2026-10-25T00:30:00Z"]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Lord_Howe", "Asia/Kathmandu"])
def test_columns_of_times_agree_with_the_standard_library(zone):
    chance, zone = random.Random(1), ZoneInfo(zone)
    moments = [datetime.fromtimestamp(chance.randrange(10**12, 2 * 10**12) / 1000, zone) for _ in range(300)]
    texts = [moment.isoformat(chance.choice("T "), chance.choice(["auto", "milliseconds"])) for moment in moments]
    texts += [text[:-6] for text in texts] + [f"{text[:-6]}Z" for text in texts] + [f"{text[:19]}Z" for text in texts]
    read = [datetime.fromisoformat(text) for text in texts]
    since = [
        (moment if moment.tzinfo else moment.replace(tzinfo=zone)) - datetime.fromtimestamp(0, UTC) for moment in read
    ]
    expected = [span // span.resolution for span in since]
    assert parse_times(pl.Series(texts), zone, None).micros.to_list() == expected
    singly = [read_moment(text, None) for text in texts]
    assert [to_utc(micros, zone) if local else micros for micros, local in singly] == expected


def test_dates_that_could_be_either_way_round_stop_a_file_and_name_the_option(tmp_path):
    content = table("03/04/2026 09:00", "05/04/2026 09:00")
    with pytest.raises(UsageError, match=r"line 2: .*03/04/2026.*--date-order"):
        from_file(tmp_path, content)
    assert from_file(tmp_path, content, date_order="dmy").column("time")[0] == "2026-04-03T09:00:00Z"
    assert from_file(tmp_path, content, date_order="mdy").column("time")[0] == "2026-03-04T09:00:00Z"
    assert from_topic(at("03/04/2026 09:00")).kinds == ["ambiguous_date"]


def test_one_date_after_a_twelfth_settles_the_order_however_far_down(tmp_path, monkeypatch):
    monkeypatch.setattr("offhabit.reading.sources.BLOCK_BYTES", 1000)
    monkeypatch.setattr("offhabit.reading.sources._PIECE_BYTES", 500)
    result = from_file(tmp_path, table(*["03/04/2026 09:00"] * 100, "13/04/2026 09:00"))
    assert set(result.column("time")) == {"2026-04-03T09:00:00Z", "2026-04-13T09:00:00Z"}


@pytest.mark.parametrize(
    ("stamp", "received", "expected"),
    [
        ("Dec 31 23:59:50", "2027-01-01T00:00:20Z", "2026-12-31T23:59:50Z"),
        ("Jan  1 00:00:05", "2026-12-31T23:59:50Z", "2027-01-01T00:00:05Z"),
        ("Feb 29 08:10:00", "2028-02-29T08:10:01Z", "2028-02-29T08:10:00Z"),
        ("Aug 15 12:00:00", "2026-03-02T09:00:00Z", "2025-08-15T12:00:00Z"),
    ],
)
def test_a_line_without_a_year_takes_it_from_when_it_was_received(stamp, received, expected):
    assert from_topic(f"{stamp} {LOGIN}", received=received).event["time"] == expected
    shipped = {"@timestamp": received, "message": f"{stamp} {LOGIN}"}
    assert from_topic(shipped, received="2031-06-01T00:00:00Z").event["time"] == expected
    device = f"CEF:0|Fernco|Gate|1|210|Signed in|3|suser=mirel rt={stamp}"
    assert from_topic(device, received=received).event["time"] == expected


@pytest.mark.parametrize("step", [1, -1])
def test_a_files_years_roll_over_oldest_or_newest_first(tmp_path, step):
    stamps = ["Dec 30 10:00:00", "Dec 31 23:59:50", "Jan  1 00:00:05", "Dec 31 23:59:58", "Jan  2 10:00:00"][::step]
    years = ["2023", "2023", "2024", "2023", "2024"][::step]
    by_date = from_file(tmp_path, logins(*stamps), modified="2024-01-02T10:00:00Z")
    assert [time[:4] for time in by_date.column("time")] == years
    assert from_file(tmp_path, logins(*stamps), year=int(years[0])).events == by_date.events


def test_a_file_may_hold_a_leap_day(tmp_path):
    content = logins("Feb 28 08:10:00", "Feb 29 08:10:00")
    assert from_file(tmp_path, content, modified="2024-03-01T00:00:00Z").column("time")[1] == "2024-02-29T08:10:00Z"
    (reject,) = from_file(tmp_path, content, modified="2025-03-01T00:00:00Z").rejects
    assert (reject.kind, reject.line) == ("bad_time", 2)
