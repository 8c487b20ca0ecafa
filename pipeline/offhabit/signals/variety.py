"""How many different actions, machines, resources and recipients each user had, and how many were new."""

import re
from functools import partial

from offhabit.profiles.activity import Activity
from offhabit.profiles.seen_values import KNOWN
from offhabit.profiles.work import SITE, actions_of, hosts_of, recipients_of, resources_of
from offhabit.schema.events import CATEGORIES
from offhabit.signals import advice
from offhabit.signals.feature import Feature
from offhabit.signals.outside_mail import sole_recipient
from offhabit.signals.signal import Amount, Event, Measure, Particulars, Phrase, Signal
from offhabit.signals.tally import Tally
from offhabit.signals.verbs import LONGEST_NAME, quoted

# An action with this share of the commonest one's weight is everyday work, and nothing new for anyone.
_EVERYDAY = 0.25

# The verb for using an entity, then its singular and plural. Addresses and countries are only in stored features.
_ENTITIES = {
    "action": ("Used", "kind of action", "kinds of action"),
    "host": ("Used", "machine", "machines"),
    "src_ip": ("Connected from", "network address", "network addresses"),
    "country": ("Connected from", "country", "countries"),
    "resource": ("Used", "resource", "resources"),
    "recipient": ("Wrote to", "recipient", "recipients"),
}
_RESOURCES = {
    "file": ("Touched", "file", "files"),
    "media": ("Touched", "file on removable media", "files on removable media"),
    "web": ("Visited", "web site", "web sites"),
    "process": ("Ran", "program", "programs"),
    "cloud": ("Used", "cloud resource", "cloud resources"),
    "network": ("Reached", "network destination", "network destinations"),
}


def measure(activity: Activity, tally: Tally) -> None:
    for entity, uses in (("action", activity.derived(actions_of)), ("host", activity.derived(hosts_of))):
        everyone = uses.recall.everyone
        new = uses.new & ((everyone <= _EVERYDAY * everyone.max(initial=0)) | (entity != "action"))
        tally.add(Feature("distinct", entity=entity), uses.cell)
        tally.add(Feature("new", entity=entity), uses.cell[new])
        tally.add(Feature("rare", entity=entity), uses.cell[new & (everyone < KNOWN)])
    for entity, uses in (("resource", activity.derived(resources_of)), ("recipient", activity.derived(recipients_of))):
        tally.add_by_category("distinct", uses.cell, entity=entity)
        tally.add_by_category("new", uses.cell[uses.new], entity=entity)


def words_for(feature: Feature, particulars: Particulars) -> tuple[str, str, str]:
    category = feature.category or particulars.category
    if feature.entity == "resource" and category in _RESOURCES:
        return _RESOURCES[category]
    return _ENTITIES[feature.entity or "resource"]


def value_in(feature: Feature, event: Event) -> str | None:
    if feature.entity == "action":
        return quoted(event["action"], LONGEST_NAME)
    if feature.entity == "recipient":
        return sole_recipient(feature, event)
    value: str | None = event.get(feature.entity)
    site = re.match(SITE, value or "") if CATEGORIES[event["category"]] == "web" else None
    return site[1] if site else value


def _phrase(tail: str, label: str, feature: Feature, value: float, particulars: Particulars) -> Phrase:
    number, (verb, one, many) = max(1, round(value)), words_for(feature, particulars)
    things = one if number == 1 else many if tail else f"different {many}"
    which = particulars.which if tail or particulars.complete else ""  # a few of many could be their usual ones
    return Phrase(f"{verb} {number:,} {things}{tail}{which}", f"{label} {many}")


def _next_step(feature: Feature) -> str:
    if feature.entity == "host":
        return "Find out whose machines these are, and whether their work takes them there."
    return advice.by_category(feature)


_measure = partial(Measure, name_in=value_in, counts_names=True, next_step=_next_step)
SIGNAL = Signal(
    measure,
    _measure(name="distinct", amount=Amount(least_step=0.3, spiky=True), phrase=partial(_phrase, "", "different")),
    _measure(
        name="new",
        amount=Amount(least_step=1.0, spiky=True, novelty=True),  # a new task brings many new values at once
        phrase=partial(_phrase, " for the first time", "first-time"),
        narrows=("distinct",),
    ),
    _measure(
        name="rare",
        amount=Amount(novelty=True),
        phrase=partial(_phrase, " new to them and rare for everyone", "rare"),
        narrows=("new", "distinct"),
    ),
)
