"""What the events behind a reason add to its number: which machine, which country, at what hour."""

import numpy as np

from offhabit.features.context import NO_COLUMN
from offhabit.schema.alerts import Identity
from offhabit.schema.events import CATEGORIES
from offhabit.signals.registry import measure_of
from offhabit.signals.signal import Event, Particulars
from offhabit.signals.tally import EVIDENCE_FOR_FEATURE
from offhabit.signals.verbs import LONGEST_NAME, shortened
from offhabit.triage.drivers import Driver
from offhabit.triage.ranking import Story

LONGEST_FIELD = 300
_ROOM_FOR_NAMES = 60


def identity_of(story: Story) -> Identity:
    person = story.context.people.row(story.row, named=True)
    given = {field: person.get(field) for field in Identity.__struct_fields__}
    return Identity(**{field: text and shortened(text, LONGEST_FIELD) for field, text in given.items()})


def events_behind(story: Story, driver: Driver) -> list[Event]:
    """Those that add most to the feature come first."""
    events = story.context.evidence
    rows = np.flatnonzero((events["row"].to_numpy() == story.row) & (events["column"].to_numpy() == driver.column))
    if driver.column == NO_COLUMN and driver.remark:
        by_cell = dict(zip(events["cell"].gather(rows).to_list(), rows, strict=True))
        rows = np.array([by_cell[cell] for cell in driver.remark.cells if cell in by_cell], np.int64)
    found = [events.row(int(row), named=True) for row in rows[:EVIDENCE_FOR_FEATURE]]
    return [event | {"action": event["action"] or "(one of very many actions)"} for event in found]


def particulars_of(story: Story, driver: Driver, events: list[Event]) -> Particulars:
    feature, measure, context = driver.feature, measure_of(driver.feature), story.context
    field = driver.remark and driver.remark.field
    named = [event.get(field) if field else measure.name_in(feature, event) for event in events]
    distinct = list(dict.fromkeys(shortened(name, LONGEST_NAME + 2) for name in named if name))
    lengths = np.cumsum([len(name) for name in distinct])
    names = distinct[: max(1, int(np.count_nonzero(lengths <= _ROOM_FOR_NAMES)))]
    all_seen = driver.observed <= len(events) if measure.counts_names else len(events) < EVIDENCE_FOR_FEATURE
    categories = {CATEGORIES[event["category"]] for event in events}
    return Particulars(
        names,
        all_seen and not field and all(named) and names == distinct,
        "".join(categories) * (len(categories) == 1),
        context.hours[story.row],
        context.usual_hours[story.row],
    )
