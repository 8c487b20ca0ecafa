"""What the calibration needs to know of a window, beside the scores."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from offhabit.arrays import Floats
from offhabit.features.context import Context
from offhabit.messages import Scores
from offhabit.signals.registry import measure_of

# The detector whose score holds the signals' findings.
WITH_FINDINGS = "habit"


class Circumstances(NamedTuple):
    """For each user."""

    findings: Floats  # the part of `habit`'s score that is no amount; zero for those who are not among its highest
    volume: Floats  # their usual number of events; NaN if it is not known


def circumstances_of(users: list[str], parts: Sequence[Scores], contexts: Mapping[int, Context]) -> Circumstances:
    findings, volume = np.zeros(len(users)), np.full(len(users), np.nan)
    rows = {user: row for row, user in enumerate(users)}
    for part in parts:
        if (context := contexts.get(part.shard)) is not None and part.detector == WITH_FINDINGS:
            shares = part.shares[:, : len(context.features)]
            is_finding = np.array([measure_of(it).amount is None for it in context.features[: shares.shape[1]]], bool)
            findings[[rows[user] for user in part.explained]] = shares[:, is_finding].sum(axis=1, dtype=float)
    for context in contexts.values():
        volume[[rows[user] for user in context.users]] = context.usual_hours.sum(axis=1, dtype=float)
    return Circumstances(findings, volume)
