"""What must alert in identity and cloud logs, and what must stay quiet, with the default settings."""

import re

import pytest

from tests.signals.firm import Firm
from tests.signals.stories import DAYS, HELP_DESK, IPV6, ON_CALL, TUNNELLED, directories, incidents, whole_firm

INCIDENTS = incidents(Firm(DAYS))
VICTIMS = {user for _, user, _, _ in INCIDENTS}
QUIET = {
    "a company VPN abroad": TUNNELLED,
    "expired tokens, prompts and throttling": ["fin01", "fin02", "fin03"],
    "IPv6 privacy addresses": IPV6,
    "a new laptop that syncs": ["fin04"],
    "a leaver's phone": ["mar11"],
    "on call at night": ON_CALL,
    "three days abroad": ["sal16"],
    "a holiday at the start": ["mar10"],
    "back from leave": ["mar16"],
    "an ordinary new hire": ["sal18"],
    "the help desk": HELP_DESK,
    "marketing's public links": [f"mar0{number}" for number in range(8)],
    "the other targets of a spray, and people's own keys": [f"eng{number:02}" for number in range(20)],
}


@pytest.fixture(scope="module")
def outcome():
    firm, _ = whole_firm()
    return firm.play(directories(firm))


@pytest.mark.parametrize(("user", "day", "said"), [each[1:] for each in INCIDENTS], ids=[each[0] for each in INCIDENTS])
def test_alerts_with_a_reason_that_names_it(outcome, user, day, said):
    assert outcome.result(user, day) == "alert"
    reasons = [reason.text for reason in outcome.alerts[user, day].reasons[:3]]
    assert any(re.search(said, reason) for reason in reasons), reasons


@pytest.mark.parametrize("users", QUIET.values(), ids=QUIET)
def test_stays_quiet(outcome, users):
    assert outcome.alerted(set(users) - VICTIMS) == []


def test_carriers_vendors_updates_and_a_spreading_app_raise_nothing_for_anyone(outcome):
    assert outcome.alerted({user for user, _ in outcome.alerts} - VICTIMS) == []


def test_a_grave_action_has_its_technique_next_step_stakes_and_context(outcome):
    alert = outcome.alerts["fin00", 39]
    assert (alert.reasons[0].feature, alert.reasons[0].technique.id) == ("grave.mail_forwarded", "T1114.003")
    assert alert.next_step.startswith("Remove the rule")
    assert (alert.stakes.factor, sorted(alert.stakes.because)) == (6, ["a grave action", "a privileged account"])
    event = alert.evidence[0]
    assert (event.destination, event.browser, event.asn) == ("archive@mailbox.example", "Chrome", "64500")


def test_related_steps_are_told_in_time_order(outcome):
    story = [step.feature for step in outcome.alerts["fin06", 32].story]
    assert story.index("fatigue") < story.index("grave.own_factor_added")


def test_a_spray_is_seen_across_shards():
    """No shard has six of the accounts that were tried."""
    firm = Firm(16)
    for day in firm.workdays():
        for user in firm.people:
            firm.workday(user, day)
    source = {"src_ip": "198.19.1.1", "country": "DE"}
    for number, user in enumerate(list(firm.people)[:9]):
        firm.fail(user, 9 + number // 2, 14, "password", source)
    firm.add("ops03", 15, 14, "auth.login", source)
    outcome = firm.play(shards=4)
    assert "tried 9 accounts" in outcome.alerts["ops03", 15].reasons[0].text


def test_a_firm_with_ten_kinds_of_log_sees_its_first_usb_stick():
    firm = Firm(20)
    for day in firm.workdays():
        for number, user in enumerate(list(firm.people)[:30]):
            for category in (
                "auth",
                "privilege",
                "admin",
                "file",
                "email",
                "web",
                "cloud",
                "process",
                "network",
                "other",
            ):
                fields = {
                    "bytes": 1000,
                    "resource": f"{user}@{category}",
                    "outcome": "failure" if day == 1 else "success",
                }
                firm.add(user, day, 10 + (day == 2) * 12, f"{category}.do{(number + day) % 15}", **fields)
    firm.add("fin03", 18, 11, "media.copy", count=40, bytes=20_000_000_000)
    outcome = firm.play()
    said = [reason.text for reason in outcome.alerts["fin03", 18].reasons]
    assert said[0].startswith(("Moved 20 GB on removable media", "Copied 40 files to removable media")), said
    assert outcome.census[20].folded_actions > 0
