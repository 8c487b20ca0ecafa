"""SmartSifter in the pipeline: do the day's events have this person's hours, pace, sizes and context?"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from offhabit.arrays import ArrayState, Floats, Ints, grown, nest, unnest
from offhabit.detectors import _checks as check
from offhabit.detectors.event_views import CONTEXT_CELLS, Events, owners
from offhabit.detectors.protocol import Remark, Scored, Window
from offhabit.detectors.smartsifter import SDEM, SDPU
from offhabit.detectors.smartsifter.discriminant import Discriminant
from offhabit.detectors.smartsifter.personal import Lesson, PersonalDensity, PersonalHistogram, PersonalMixture
from offhabit.scoring.smartsifter_wording import remark
from offhabit.settings.smartsifter import SmartSifterSettings

PARTS = "hours", "pace", "sizes", "context"
# The lowest and highest of each part's variables, as `variables` scales them.
BOUNDS = {"hours": [[0], [8]], "pace": [[0, 0], [5.7, 5.7]], "sizes": [[0, 0], [5, 5]]}
# No component is narrower than 40 minutes, or than a factor of 1.5 in a gap: times are often rounded to the minute.
MIN_VARIANCE, KERNEL_WIDTH = 0.05, 0.5
# What is kept, at each of their active windows, of a person's density and of their usual evidence.
KEPT, USUAL_KEPT = 0.98, 0.9
# A day is learned with half its weight at this score, and never with less than a tenth: habits do change.
SUSPECT, LEAST_WEIGHT = 3.0, 0.1
# Days of one window from which the parts' weights are learned.
DAYS_COMPARED = 64
# In nats: a part with less is no reason.
WORTH_SAYING = 0.5


def variables(events: Events, chosen: Ints | slice) -> list[Floats]:
    """For each of `PARTS`, a row for each chosen event. The divisors give the variables about the same spread."""
    repeats, size = events.sizes[chosen].astype(float).T
    sizes = np.column_stack((np.log(np.maximum(repeats, 1)), np.log1p(size) / 4))
    hour, gaps = events.hour[chosen, None].astype(float), events.gaps[chosen].astype(float)
    return [hour / 3, np.log1p(gaps) / 2, sizes, events.context[chosen]]


class _Judged(NamedTuple):
    events: Ints
    ratios: list[Floats]  # for each part, of each of those events
    evidence: Floats  # rows × parts


class SmartSifterDetector:
    """A part's evidence is its events' log ratios, summed, over √n, less what is usual for the person.

    The root is there because a day's events are not independent. The score is the `Discriminant` of the parts, plus
    the share `persistence` of the person's last score if that was positive.
    """

    def __init__(self, settings: SmartSifterSettings) -> None:
        mixture = (
            SDEM(settings.components, min_variance=MIN_VARIANCE, start_rows=100)
            if settings.mixture == "sdem"
            else SDPU(settings.components, KERNEL_WIDTH)
        )
        hellinger = settings.score == "hellinger"
        self._densities: list[PersonalDensity] = [
            *(PersonalMixture(mixture, np.array(it), settings.discount, hellinger=hellinger) for it in BOUNDS.values()),
            PersonalHistogram(CONTEXT_CELLS, settings.discount),
        ]
        self._discriminant = Discriminant(len(PARTS))
        self._persistence = settings.persistence
        # By slot: the discounted sum of each part's evidence, the discounted number of days, and the last score.
        self._past = np.zeros((0, len(PARTS) + 2), np.float32)
        self._last: tuple[Events, Ints, _Judged] | None = None

    def score(self, window: Window) -> Scored:
        scores = np.full(len(window.users), np.nan)
        if window.events is not None:
            slots = np.where(window.fresh, -1, window.slots)
            scores = self._scores(self._judge_own(window.events, slots).evidence, slots, window.events)
        return Scored(scores, np.zeros(window.observed.shape, np.float32))

    def explain(self, window: Window, rows: Ints) -> list[Remark]:
        """Each part that speaks for a stranger today, with the events that do so most."""
        if (events := window.events) is None:
            return []
        slots = np.where(window.fresh, -1, window.slots)
        known, ratios, evidence = self._judge_own(events, slots)
        terms = self._discriminant.terms(self._beyond_usual(evidence[rows], slots[rows]))
        remarks = []
        for place, part in zip(*np.nonzero(terms >= WORTH_SAYING), strict=True):
            row = int(rows[place])
            own = slice(*np.searchsorted(known, events.bounds[row : row + 2]))
            order = np.argsort(-ratios[part][own], kind="stable")
            odd = known[own][order[ratios[part][own][order] > 0]]
            if len(odd):
                remarks.append(remark(window.start, events, row, PARTS[part], odd, float(terms[place, part])))
        return remarks

    def learn(self, window: Window) -> None:
        events, slots = window.events, window.slots
        if events is None or not len(events.hour):
            self.forget(slots[window.fresh])
            return
        evidence = self._judge_own(events, np.where(window.fresh, -1, slots)).evidence
        self.forget(slots[window.fresh])
        random, counts = np.random.default_rng(abs(window.start)), np.diff(events.bounds)
        scores = self._scores(evidence, slots, events) * window.ready
        self._compare(events, slots, evidence, random.permutation(np.flatnonzero(window.ready & (counts > 0))))

        weight = np.where(window.ready, np.maximum(expit(SUSPECT - scores), LEAST_WEIGHT), 1) * (counts > 0)
        row = owners(events.bounds)
        gains = (weight / np.sqrt(np.maximum(counts, 1)))[row]
        lesson = Lesson(slots[row], gains, slots, KEPT**weight, random.permutation(len(row)))
        for density, rows in zip(self._densities, variables(events, slice(None)), strict=True):
            density.learn(rows, lesson)
        self._past = grown(self._past, int(slots.max()) + 1)
        self._past[slots, :-1] *= (USUAL_KEPT**weight)[:, None]
        self._past[slots, :-1] += weight[:, None] * np.column_stack((evidence, np.ones(len(slots))))
        self._past[slots, -1] = np.maximum(scores, 0)

    def forget(self, slots: Ints) -> None:
        self._last = None
        self._past[slots[slots < len(self._past)]] = 0
        for density in self._densities:
            density.forget(slots)

    def get_state(self) -> ArrayState:
        state = {"past": self._past.copy()} | nest("weights", self._discriminant.get_state())
        for part, density in zip(PARTS, self._densities, strict=True):
            state |= nest(part, density.get_state())
        return state

    def set_state(self, state: ArrayState) -> None:
        if "levels" in check.named_arrays(state):  # format 1, which read other input
            return
        self._last = None
        for part, density in zip(PARTS, self._densities, strict=True):
            density.set_state(unnest(part, state))
        self._discriminant.set_state(unnest("weights", state))
        own = {name: array for name, array in state.items() if "." not in name}
        self._past = check.state_like(own, {"past": self._past}, growing={"past"})["past"]

    def _judge(self, events: Events, slots: Ints) -> _Judged:
        """With each row's events taken as those of the person in its slot. Rows whose slot is -1 are left out."""
        row = owners(events.bounds)
        known = np.flatnonzero(slots[row] >= 0)
        row = row[known]
        parts = zip(self._densities, variables(events, known), strict=True)
        ratios = [density.evidence(rows, slots[row]) for density, rows in parts]
        sums = np.column_stack([np.bincount(row, part, len(slots)) for part in ratios])
        return _Judged(known, ratios, sums / np.sqrt(np.maximum(np.diff(events.bounds), 1))[:, None])

    def _judge_own(self, events: Events, slots: Ints) -> _Judged:
        """Scoring, explaining and learning a window all need it, so the last answer is kept."""
        if not (self._last and self._last[0] is events and np.array_equal(self._last[1], slots)):
            self._last = events, slots, self._judge(events, slots)
        return self._last[2]

    def _recalled(self, slots: Ints) -> Floats:
        past = np.zeros((len(slots), self._past.shape[1]))
        known = (slots >= 0) & (slots < len(self._past))
        past[known] = self._past[slots[known]]
        return past

    def _beyond_usual(self, evidence: Floats, slots: Ints) -> Floats:
        past = self._recalled(slots)
        beyond: Floats = evidence - past[:, :-2] / (past[:, -2:-1] + 2)  # as if two days had had none
        return beyond

    def _scores(self, evidence: Floats, slots: Ints, events: Events) -> Floats:
        today = self._discriminant.terms(self._beyond_usual(evidence, slots) * (np.diff(events.bounds) > 0)[:, None])
        scores: Floats = today.sum(axis=1) + self._persistence * self._recalled(slots)[:, -1]
        return scores

    def _compare(self, events: Events, slots: Ints, evidence: Floats, rows: Ints) -> None:
        """Teach the discriminant these rows' days as they are, and each as if it were the next one's."""
        rows = rows[:DAYS_COMPARED]
        if len(rows) < 2:
            return
        others = np.full(len(slots), -1)
        others[rows] = slots[np.roll(rows, 1)]
        borrowed = self._beyond_usual(self._judge(events, others).evidence[rows], others[rows])
        self._discriminant.learn(self._beyond_usual(evidence[rows], slots[rows]), borrowed)
