import pytest

from offhabit.errors import UsageError
from offhabit.outputs.choosing import chooser
from tests.console.scenes import alert, settings


@pytest.mark.parametrize(
    ("since", "user", "chosen"),
    [
        ("2026-03-03", None, ["bo"]),
        ("2026-03-02 23:59", None, ["ada", "bo"]),
        ("2026-03-02T23:00-02:00", None, ["bo"]),
        ("99999d", " ADA", ["ada"]),
        (None, "", []),
    ],
)
def test_alerts_are_chosen_by_time_and_person(since, user, chosen):
    assert [each.user for each in filter(chooser(settings(), since, user), [alert("ada"), alert("bo", 1)])] == chosen


@pytest.mark.parametrize("since", ["", "soon", "999999d", "2026-13-01"])
def test_a_time_that_is_none_is_refused(since):
    with pytest.raises(UsageError, match="--since must be"):
        chooser(settings(), since, None)
