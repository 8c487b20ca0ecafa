"""Actions that are grave by their meaning, when they are out of place for the account and its peers."""

from typing import NamedTuple

import msgspec
import numpy as np

from offhabit.hashing import hash_strings
from offhabit.profiles.activity import Activity
from offhabit.profiles.origins import Sign, enough_people, origins_of
from offhabit.profiles.tables import Shared, Values
from offhabit.signals.feature import Feature
from offhabit.signals.grave_kinds import KINDS
from offhabit.signals.grave_sorting import Deed, deeds_of
from offhabit.signals.signal import CONVINCING, Family, Measure, Particulars, Phrase, Signal
from offhabit.signals.tally import LEAST_FINDING, Tally
from offhabit.signals.verbs import quoted, shortened

_DONE, _OBJECTS = Values("grave", 48), Values("grave.objects", 64)
# From these nats on, a deed is out of place. The kinds that have fewer are everyday ones.
_OUT_OF_PLACE = CONVINCING / 2
_NATS_A_DOUBLING, _MOST_DOUBLINGS = 1.5, 6
# The nats are halved when this share of the peers does it, or when the account has done it in this many windows.
_PEER_SHARE, _OWN_WINDOWS = 0.04, 0.4
_ONE_PEER = 0.015  # the least share that any peer counts for, however large the department
# That people do it with other mailboxes or applications leaves this much of the nats.
_WITH_OTHER_OBJECTS = {"mailbox_read": 0.7, "consent": 1.0}
_FOR_AN_ADMINISTRATOR, _FOR_A_FAILURE = 0.8, 0.6
_LONG_ENOUGH = 21  # windows, before which "nobody has done that" says less
# From an unfamiliar origin the account's habits are no excuse, and even its own key or factor has this many nats.
_FROM_ELSEWHERE = 11.0
_STAKES = 3.0
_DECAY = 0.5 ** (1 / 120)


class _Firsts(msgspec.Struct, frozen=True):
    """How often each kind has been out of place, fading; and the windows since the logs first had meanings."""

    counts: dict[str, float] = {}
    windows: int = 0


_FIRSTS = Shared("grave", _Firsts)


class _Precedent(NamedTuple):
    own: float  # fading windows in which the account did this kind
    peers: float  # the share of its peers who do
    administrator: bool
    own_object: bool
    object_users: int


def measure(activity: Activity, tally: Tally) -> None:
    firsts, deeds = activity.shared(_FIRSTS), deeds_of(activity)
    counts = {kind: count * _DECAY for kind, count in firsts.counts.items()}
    # Earlier signals have shown that these accounts were broken into.
    entered = {row for (row, _), finding in tally.findings.items() if finding.nats >= CONVINCING}
    precedents = _precedents(activity, deeds)
    for deed, precedent in (
        zip(deeds, precedents, strict=True) if firsts.windows >= activity.settings.features.warm_up else ()
    ):
        nats, clause = _nats(activity, deed, precedent, firsts), _how_usual(activity, deed, precedent)
        if _from_elsewhere(activity, deed, deed.row in entered):
            nats, clause = max(nats, _FROM_ELSEWHERE), f", from a place that is not their usual one{clause}"
        if nats >= LEAST_FINDING:
            text = _sentence(activity, deed.kind, deed.cells) + clause
            tally.find(Feature("grave", entity=deed.kind), deed.cells, nats, text, activity.count[deed.cells].sum())
        if nats > _OUT_OF_PLACE:
            tally.raise_stakes(deed.row, _STAKES, "a grave action")
            counts[deed.kind] = counts.get(deed.kind, 0) + 1
    if activity.cells.has("meaning") or firsts.windows:
        activity.keep(_FIRSTS, _Firsts(counts, firsts.windows + 1))


def _precedents(activity: Activity, deeds: list[Deed]) -> list[_Precedent]:
    """Looks the deeds up, and learns them."""
    if not deeds:
        return []
    cells = np.array([deed.cells[0] for deed in deeds])
    kinds = [deed.kind for deed in deeds]
    duties = ["administration" if KINDS[kind].administrative else None for kind in kinds]
    done = activity.uses(_DONE, hash_strings([*kinds, *duties]), np.tile(cells, 2))
    own, duty = np.split(done.spread(done.recall.own), 2)
    peers = done.spread(done.peers(np.arange(len(done)), today=True).share)
    done.weight[done.recall.own == 0] = 0.5  # once is not yet a habit, nor the team's

    names = [f"{deed.kind.removeprefix('mild_')} {deed.object}" if deed.object else None for deed in deeds]
    objects = activity.uses(_OBJECTS, hash_strings(names), cells)
    known, users = objects.spread(objects.recall.own > 0), objects.spread(objects.people(np.ones(len(objects), bool)))
    if origins := activity.derived(origins_of):
        users = np.maximum(users, origins.app_users[cells] * ["consent" in kind for kind in kinds])
    return [_Precedent(own[at], peers[at], duty[at] > 1, known[at], users[at]) for at in range(len(deeds))]


def _nats(activity: Activity, deed: Deed, precedent: _Precedent, firsts: _Firsts) -> float:
    if precedent.own_object:
        return 0
    nats = KINDS[deed.kind].nats
    if nats > _OUT_OF_PLACE:
        nats += _NATS_A_DOUBLING * min(np.log2(activity.count[deed.cells].sum()), _MOST_DOUBLINGS)
    # Less if this kind is often out of place here, and less while the past is short.
    nats -= 2 * np.log(max(firsts.counts.get(deed.kind, 0), 1) * max(_LONG_ENOUGH / (firsts.windows + 1), 1))
    peers = max(precedent.peers, _ONE_PEER * (precedent.peers > 0))
    left = max(
        1 / (1 + peers / _PEER_SHARE) / (1 + precedent.own / _OWN_WINDOWS), _WITH_OTHER_OBJECTS.get(deed.kind, 0)
    )
    left /= 1 + (2 * precedent.object_users / enough_people(activity)) ** 2
    left *= _FOR_AN_ADMINISTRATOR if precedent.administrator else 1
    return float(nats * left * (_FOR_A_FAILURE if activity.failed[deed.cells].all() else 1))


def _from_elsewhere(activity: Activity, deed: Deed, broken_into: bool) -> bool:
    origins = activity.derived(origins_of)
    if origins is None:
        return False
    # A new place alone may be a journey, or the vendor's own server acting for its portal.
    other_means = np.delete(origins.signs[deed.cells], [Sign.RARE_NETWORK, Sign.COUNTRY], axis=1).any(axis=1)
    if (origins.unfamiliar[deed.cells] & other_means).any():
        return True
    return broken_into and not origins.known_network[deed.cells].all()


def _how_usual(activity: Activity, deed: Deed, precedent: _Precedent) -> str:
    if precedent.own or KINDS[deed.kind].nats <= _OUT_OF_PLACE:
        return ""
    if precedent.peers >= _PEER_SHARE:
        return "; they have not done that before"
    where = activity.staff.peers_name(activity.postings.entry[deed.row])
    return f"; {'hardly anyone' if precedent.peers > 0 else 'nobody'} {where} has done that"


def _sentence(activity: Activity, kind: str, cells: list[int]) -> str:
    def values(name: str) -> str:
        distinct = list(dict.fromkeys(filter(None, (activity.cells.value(name, cell) for cell in cells[:50]))))
        return ", ".join(shortened(each, 100 if name == "granted" else 60) for each in distinct[:2]) + " and others" * (
            len(distinct) > 2
        )

    thing = values("details") or values("resource") or values("host")
    sentence = KINDS[kind].sentence.format(
        target=values("target_user") or "another account or role",
        granted=values("granted") or ("scopes that the log does not give" if "consent" in kind else "a privilege"),
        destination=values("destination") or "someone",
        app=values("app") or values("resource") or "(unnamed)",
        thing=f" ({thing})" * bool(thing),
    )
    events = int(activity.count[cells].sum())
    attempt = ", which failed" * bool(activity.failed[cells].all())
    action = quoted(activity.cells.value("action", cells[0]), 60)
    return f"{sentence}: {action}{f' {events:,} times' * (events > 1)}{attempt}"


def phrase(feature: Feature, value: float, particulars: Particulars) -> Phrase:
    label = feature.entity.replace("_", " ") or "a grave action"
    return Phrase(f"A grave action: {label}", label)


SIGNAL = Signal(
    measure,
    Measure(
        name="grave",
        family=Family.ADMIN,
        phrase=phrase,
        grave=True,
        next_step=lambda feature: KINDS[feature.entity].next_step,
        technique=lambda feature: KINDS[feature.entity].technique,
    ),
    shared=(_FIRSTS,),
)
