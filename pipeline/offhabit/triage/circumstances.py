"""Reads the ensemble's `Circumstances` from a window's messages."""

from collections.abc import Mapping, Sequence

import numpy as np

from offhabit.ensemble.circumstances import WITH_FINDINGS, Circumstances
from offhabit.features.context import Context
from offhabit.messages import Scores
from offhabit.signals.registry import measure_of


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
