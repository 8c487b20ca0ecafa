"""What analysts called benign for several people, and so is quiet for their colleagues too.

A pattern is a feature together with the client behind it, and for a finding on who acted also the network. So answers
about a sync client's downloads say nothing of a browser's.
"""

from collections.abc import Iterable, Mapping

from xxhash import xxh3_64_hexdigest

from offhabit.signals.registry import measure_of
from offhabit.signals.signal import Event
from offhabit.triage.drivers import Driver
from offhabit.triage.ledger import QUIET_FOR, Entry
from offhabit.triage.particulars import events_behind
from offhabit.triage.ranking import Story

# One answer is about a person, and two may be chance.
_PEOPLE = 3


def patterns_of(story: Story, driver: Driver) -> set[str]:
    """Of the events behind a reason, hashed. A grave action has none, and neither has a model's remark."""
    measure = measure_of(driver.feature)
    if measure.grave or driver.remark:
        return set()
    return {
        xxh3_64_hexdigest(
            repr((driver.feature.name, client_of(event), measure.about_identity and _place(event))).encode()
        )
        for event in events_behind(story, driver)
    }


def levels_of(story: Story, drivers: Iterable[Driver]) -> dict[str, float]:
    """What an alert's entry remembers: each pattern's amount."""
    return {pattern: driver.observed for driver in drivers for pattern in sorted(patterns_of(story, driver))}


def benign_for_all(entries: Iterable[Entry], now: int) -> Mapping[str, float]:
    """The most that was called benign, of each pattern that was lately so for enough people and was never confirmed."""
    people: dict[str, set[str]] = {}
    levels: dict[str, float] = {}
    confirmed: set[str] = set()
    for entry in entries:
        if entry.verdict:
            confirmed.update(entry.patterns)
        elif entry.verdict is False and now - entry.start <= QUIET_FOR:
            for pattern, level in entry.patterns.items():
                people.setdefault(pattern, set()).add(entry.user)
                levels[pattern] = max(level, levels.get(pattern, 0.0))
    return {it: level for it, level in levels.items() if len(people[it]) >= _PEOPLE and it not in confirmed}


def client_of(event: Event) -> tuple[str | None, str | None]:
    return event.get("app"), event.get("browser") or event.get("user_agent")


def _place(event: Event) -> str | None:
    return event.get("asn") or event.get("src_ip") or event.get("country") or event.get("host")
