"""Whether rules cover an alert. The pipeline and the console's preview both ask here."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from fnmatch import fnmatchcase

from offhabit.schema.alerts import Identity
from offhabit.schema.events import CATEGORIES
from offhabit.schema.shortlist import Ground
from offhabit.settings.alerts import Suppression
from offhabit.signals.feature import Feature
from offhabit.signals.registry import names_of
from offhabit.triage.drivers import Driver
from offhabit.triage.particulars import events_behind
from offhabit.triage.ranking import Story

# An alert is suppressed when this much of its reasons' weight is accounted for, and nothing else in it is flagrant.
_MOSTLY = 2 / 3
# In nats: well beyond anything in the user's history.
FLAGRANT = 6.0


def matches(text: str, pattern: str) -> bool:
    """Only `*` is special: names may hold brackets and question marks."""
    return fnmatchcase(text.lower(), pattern.lower().replace("[", "[[]").replace("?", "[?]"))


def patterns_for(rules: Iterable[Suppression], user: str, person: Callable[[], Identity], day: date) -> list[str]:
    """The features and activities that are suppressed for this user on this day."""
    return [
        rule.feature
        for rule in rules
        if day <= rule.until and matches(user, rule.user) and (rule.team is None or _is_in(person(), rule.team))
    ]


def _is_in(person: Identity, team: str) -> bool:
    return any(matches(group, team) for group in (person.team, person.department) if group)


def grounds_of(story: Story | None, benign: Callable[[Driver], bool] = lambda _: False) -> list[Ground]:
    if story is None:
        return []
    # At what hour, and with how many kinds of action, are only aspects of the activities in the other reasons.
    drivers = [
        one
        for one in story.drivers
        if one.feature.measure != "odd_hour" and one.feature.entity != "action" and not one.remark
    ] or story.drivers
    return [
        Ground(list(names_of(one.feature)), _activities(story, one), one.share, one.surprise >= FLAGRANT, benign(one))
        for one in drivers
    ]


def _activities(story: Story, driver: Driver) -> list[str]:
    events = events_behind(story, driver)
    return sorted({Feature("count", CATEGORIES[it["category"]], it["action"], it["failed"]).name for it in events})


def is_suppressed(grounds: Sequence[Ground], patterns: Sequence[str]) -> bool:
    """A rule on an activity covers every feature that its events raised."""

    def named(name: str) -> bool:
        return any(matches(name, pattern) for pattern in patterns)

    others = [
        each
        for each in grounds
        if not (each.benign or any(map(named, each.names)) or (each.activities and all(map(named, each.activities))))
    ]
    return "*" in patterns or (
        len(others) < len(grounds)
        and sum(each.share for each in others) <= (1 - _MOSTLY) * sum(each.share for each in grounds)
        and not any(each.flagrant for each in others)
    )
