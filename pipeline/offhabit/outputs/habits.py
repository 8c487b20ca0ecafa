"""One user's last windows, activity by activity, against their usual."""

from dataclasses import dataclass

import msgspec
import numpy as np
from msgspec.structs import asdict, replace

from offhabit.arrays import Floats
from offhabit.features.recent import Recent
from offhabit.people.masking import masked_identity
from offhabit.people.pseudonyms import Pseudonyms
from offhabit.people.snapshot import Person
from offhabit.schema.alerts import Identity
from offhabit.triage import wording


@dataclass
class Habit:
    label: str
    usual: str
    lately: str
    highest: str
    top: float  # of a chart that also holds the usual
    values: list[float]  # oldest first
    odd: list[bool]


def excess_of(recent: Recent) -> Floats:
    """For each window and feature, how far above the usual it was, or zero if that is nothing to remark on."""
    observed, expected = recent.observed.astype(float), recent.expected
    measures = np.array([feature.measure for feature in recent.features])
    # One more ordinary event is never news; one new machine or one sign-in at night can be.
    notable = (expected < 0.1) & ~np.isin(measures, ("count", "distinct", "recipients"))
    bar = np.where(notable, 0.5, 2 * expected + 2 * np.sqrt(expected) + 2)
    times = (observed + 1) / (expected + 1)
    sized = measures == "bytes"
    return np.where(observed > np.where(sized, 10 * expected, bar), np.where(sized, np.log1p(times), times), 0)


def habits_of(recent: Recent) -> list[Habit]:
    """What departed most from habit comes first: on one day, and then on average."""
    if not len(recent.starts):
        return []
    excess, usual = excess_of(recent), recent.expected
    highest, lately = recent.observed.max(axis=0), recent.observed.mean(axis=0)
    done = np.flatnonzero((highest >= 0.5) | (usual >= 0.5))
    rise = (lately + 1) / (usual + 1)
    return [
        Habit(
            label=wording.label(recent.features[column]),
            usual=wording.amount(recent.features[column], usual[column]),
            lately=wording.amount(recent.features[column], lately[column]),
            highest=wording.amount(recent.features[column], highest[column]),
            top=float(max(highest[column], usual[column])),
            values=recent.observed[:, column].astype(float).tolist(),
            odd=(excess[:, column] > 0).tolist(),
        )
        for column in done[np.lexsort((-rise[done], -excess.max(axis=0)[done]))]
    ]


def masked_recent(recent: Recent, user: str, pseudonyms: Pseudonyms) -> Recent:
    person = recent.person or Person(user)
    identity = masked_identity(msgspec.convert(person, Identity, from_attributes=True), pseudonyms)
    features = [replace(feature, action=pseudonyms.text(feature.action, person)) for feature in recent.features]
    return replace(recent, features=features, person=Person(pseudonyms.of(user), **asdict(identity)))
