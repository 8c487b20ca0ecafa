"""A closed window as a console needs it: who nearly alerted, and what a rule would see of each alert."""

from typing import Literal

import numpy as np

from offhabit.schema.alerts import Alert, Identity
from offhabit.schema.shortlist import NearMiss, Shortlist
from offhabit.triage import wording
from offhabit.triage.particulars import events_behind, identity_of, particulars_of
from offhabit.triage.policy import Candidate, Selection
from offhabit.triage.ranking import Ranking, Story
from offhabit.triage.suppression import grounds_of

_NEAR_MISSES = 10


def shortlist(
    ranking: Ranking, candidates: list[Candidate], selection: Selection, alerts: list[Alert], key: str
) -> Shortlist:
    chosen, over = {each.row for each in selection.chosen}, {each.row for each in candidates}
    misses = []
    for row in [row for row in ranking.ranked(0)[: len(chosen) + _NEAR_MISSES] if row not in chosen][:_NEAR_MISSES]:
        user, story = ranking.users[row], ranking.story(row)
        why: Literal["budget", "suppressed", "repeat", "threshold"] = "budget" if row in over else "threshold"
        why = "suppressed" if user in selection.silenced else "repeat" if user in selection.repeated else why
        figures = float(ranking.score[row]), float(ranking.fused.probability[row])
        misses.append(NearMiss(user, identity_of(story) if story else Identity(), *figures, why, _headline(story)))
    grounds = {alert.id: grounds_of(each.story) for alert, each in zip(alerts, selection.chosen, strict=True)}
    scored = int(np.count_nonzero(np.isfinite(ranking.score)))
    return Shortlist(ranking.start, len(ranking.users), scored, misses, grounds, key)


def _headline(story: Story | None) -> str:
    if not story or not story.drivers:
        return "No one activity stands out."
    driver = story.drivers[0]
    return wording.reason(driver, None, particulars_of(story, driver, events_behind(story, driver)), "")
