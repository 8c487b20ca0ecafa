"""Scores as detectors would send them, and an ensemble simple enough to predict."""

from datetime import UTC, datetime
from types import SimpleNamespace

import msgspec
import numpy as np
import polars as pl

from offhabit.features.context import Context
from offhabit.messages import Closed, Explanation, Scores
from offhabit.schema.alerts import Alert
from offhabit.schema.events import CATEGORIES, DAY, EVENT_SCHEMA, HOUR
from offhabit.settings import Settings
from offhabit.signals.feature import Feature
from offhabit.stages import combiner

MONDAY = int(datetime(2026, 3, 2, tzinfo=UTC).timestamp()) * 1_000_000
DETECTORS = ("habit", "lstm")
FEATURES = {
    "copies": Feature("count", "media", "copy"),
    "night_copies": Feature("off_hours", "media", "copy"),
    "mails": Feature("count", "email", "send"),
    "machines": Feature("new", entity="host"),
}
USUAL = {"copies": 0.0, "night_copies": 0.0, "mails": 9.0, "machines": 0.0}


class MeanFusion:
    """The mean score, read as a probability in tenths."""

    threshold = 0.5

    def __init__(self, settings):
        self.names = settings.detectors.enabled
        self.pins = {}
        self.learned = 0

    def combine(self, users, scores, given=None, *, learn):
        self.learned += learn
        score = np.ma.masked_invalid(np.array(list(scores.values()))).mean(axis=0).filled(np.nan)
        votes = {name: np.clip(column / 10, 0, 1) for name, column in scores.items()}
        return SimpleNamespace(
            score=score,
            probability=np.clip(score / 10, 0, 1),
            votes=votes,
            saw={name: np.ones(len(users)) for name in scores},
        )

    def pin(self, key, votes, truth):
        self.pins[key] = truth

    def forget(self, user):
        pass

    def reliabilities(self):
        return {name: SimpleNamespace(sensitivity=0.7, specificity=0.99, weight=1.0) for name in self.names}

    def get_state(self):
        return {"learned": np.array(self.learned)}

    def set_state(self, state):
        self.learned = int(state["learned"])


def stage(detectors=DETECTORS, **settings):
    """A combiner whose ensemble is `MeanFusion`."""
    real, combiner.Fusion = combiner.Fusion, MeanFusion
    try:
        return combiner.CombinerStage(msgspec.convert({"detectors": {"enabled": detectors}, **settings}, Settings))
    finally:
        combiner.Fusion = real


def did(score, **observed):
    """A user's day: the score, and what was done out of the ordinary."""
    return score, observed or {"copies": 41}


def scores(day, people, detector, *, shard=0, tick=None, length=DAY, source="logs/usb.csv", text=None, shares=None):
    start = MONDAY + round(day * DAY)
    users = sorted(people)
    expected = np.tile(list(USUAL.values()), (len(users), 1))
    observed = np.array([[people[user][1].get(name, usual) for name, usual in USUAL.items()] for user in users], float)
    surprise = (observed - expected).clip(0, 12)
    events = [
        {
            "time": start + 21 * HOUR,
            "user": users[row],
            "action": text or list(FEATURES.values())[column].action or "logon",
        }
        | {"category": CATEGORIES.index(list(FEATURES.values())[column].category or "auth")}
        | {"failed": False, "count": 1, "host": text or "pc-7", "resource": text or "plans.pdf"}
        | {"source": source, "position": 100 + row, "cell": row, "row": row, "column": column}
        for row, column in zip(*np.nonzero(surprise), strict=True)
    ]
    office = np.tile([0.0] * 8 + [2.0] * 9 + [0.0] * 7, (len(users), 1))
    person = {"name": text or "Mirel Osk", "role": text or "Engineer", "team": text or "Storage", "manager": "tovan"}
    context = Context(
        users=users,
        features=list(FEATURES.values()),
        observed=observed,
        expected=expected,
        surprise=surprise,
        peer_group=np.zeros(len(users), int),
        peer_kind=["team"],
        peer_usual=np.array([[[0.0, 2], [0, 2], [4, 12], [0, 0]]]),
        hours=office + 41 * (np.arange(24) == 21),
        usual_hours=office,
        recent_starts=np.tile([start - DAY, 0], (len(users), 1)),
        recent_hours=np.stack([office, 0 * office], axis=1).astype(np.uint8),
        people=pl.DataFrame([person | {"department": None}] * len(users)),
        evidence=pl.DataFrame(events, schema={**EVENT_SCHEMA, "cell": pl.Int32, "row": pl.Int32, "column": pl.Int32}),
    )
    values = np.array([people[user][0] for user in users], float)
    shares = surprise if shares is None else np.array(shares, float)
    explanation = Explanation(shard, start, start + length, context, tick)
    return [explanation, Scores(shard, detector, start, start + length, users, values, shares, tick, users)]


def window(day, people, *, detectors=DETECTORS, shard=0, token="", **details):
    """All that one shard sends for a closed window."""
    parts = [scores(day, people, detector, shard=shard, **details) for detector in detectors]
    return [message for told, part in parts for message in (told, part, Closed(shard, part.end, token, part.detector))]


def look(day, people, hour):
    return [each for name in DETECTORS for each in scores(day, people, name, tick=MONDAY + day * DAY + hour * HOUR)]


def feed(combiner_stage, messages, kind=Alert):
    return [out for message in messages for out in combiner_stage.handle(message) if isinstance(out, kind)]


def an_alert(user="mirel", **details):
    return feed(stage(), window(0, {user: did(9, copies=41, night_copies=41, machines=4)}, **details))[0]
