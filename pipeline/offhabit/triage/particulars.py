"""What the events behind a reason add to its number: which machine, which country, at what hour."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from offhabit.arrays import Floats
from offhabit.features.catalogue import Feature
from offhabit.schema.events import CATEGORIES
from offhabit.signals.verbs import activity_of, quoted, shortened
from offhabit.triage.drivers import Driver
from offhabit.triage.ranking import Story

Event = dict[str, Any]  # a row of EVENT_SCHEMA

EVENTS_A_REASON = 3
_LONGEST_NAME = 45
_ROOM_FOR_NAMES = 60
_SITE = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://(?:[^/?#@]*@)?([^/?#:]+)")
_USUAL_SHARE = 0.9
_LONGEST_USUAL_DAY = 16


class Particulars(NamedTuple):
    names: Sequence[str] = ()
    complete: bool = True  # the names are all there were
    category: str = ""  # of the events, if they have only one
    hours: Sequence[int] = ()
    usual_hours: Sequence[int] = ()


def events_behind(story: Story, driver: Driver) -> list[Event]:
    """Those that add most to the feature come first."""
    events = story.context.evidence
    rows = np.flatnonzero((events["row"].to_numpy() == story.row) & (events["column"].to_numpy() == driver.column))
    return [events.row(int(row), named=True) for row in rows[:EVENTS_A_REASON]]


def particulars_of(story: Story, driver: Driver, events: list[Event]) -> Particulars:
    feature = driver.feature
    if feature.measure in ("travel", "odd_hour"):
        events = sorted(events, key=lambda event: event["time"])
    named = [_name(feature, event) for event in events]
    distinct = list(dict.fromkeys(name for name in named if name))
    lengths = np.cumsum([len(name) for name in distinct])
    names = distinct[: max(1, int(np.count_nonzero(lengths <= _ROOM_FOR_NAMES)))]
    counts_values = feature.measure in ("new", "rare", "distinct", "odd_hour")
    all_seen = driver.observed <= len(events) if counts_values else len(events) < EVENTS_A_REASON
    categories = {CATEGORIES[event["category"]] for event in events}
    found = Particulars(
        names,
        all_seen and feature.measure != "mix" and all(named) and names == distinct,
        "".join(categories) * (len(categories) == 1),
    )
    if feature.measure != "odd_hour":
        return found
    usual = story.context.usual_hours[story.row]
    odd, wonted = _oddest_hours(story.context.hours[story.row], usual, round(driver.observed)), _working_day(usual)
    return found._replace(hours=odd, usual_hours=() if set(odd) & set(wonted) else wonted)


def _name(feature: Feature, event: Event) -> str | None:
    category = CATEGORIES[event["category"]]
    if feature.measure == "odd_hour":
        return activity_of(category, event["action"]).label
    if feature.entity == "action" or (feature.measure in ("count", "off_hours") and not feature.action):
        return quoted(event["action"], _LONGEST_NAME)
    value: str | None = None
    if feature.measure == "travel":
        value = event["country"] or event["src_ip"]
    elif feature.measure == "guessing":
        value = event["src_ip"] and f"from {event['src_ip']}"
    elif feature.entity == "recipient" or feature.measure in ("outside", "outside_attachments"):
        # Of several recipients, the event does not say which one counted.
        value = event["resource"] if (event["resource"] or "").count("@") == 1 else None
    elif feature.entity:
        value = event[feature.entity]
        if value and feature.entity == "resource" and category == "web" and (site := _SITE.match(value)):
            value = site[1]
    return value and shortened(value, _LONGEST_NAME)


def _oddest_hours(hours: Floats, usual: Floats, count: int) -> list[int]:
    """The active hours around which the user usually does least."""
    around = np.sum([np.roll(usual, shift) for shift in range(-2, 3)], axis=0)
    active = np.flatnonzero(hours)
    return sorted(active[np.argsort(around[active], kind="stable")[:count]].tolist())


def _working_day(usual: Floats) -> list[int]:
    """The shortest run of hours that holds nearly all their usual activity; none for someone without such hours."""
    for length in range(1, _LONGEST_USUAL_DAY + 1 if usual.any() else 0):
        runs = (np.arange(24)[:, None] + np.arange(length)) % 24
        held = usual[runs].sum(axis=1)
        if held.max() >= _USUAL_SHARE * usual.sum():
            return [int(hour) for hour in runs[held.argmax()]]
    return []
