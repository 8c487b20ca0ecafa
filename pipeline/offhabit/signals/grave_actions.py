"""Actions that are grave by their meaning, when they are out of place for the account and its peers."""

import re
from collections import defaultdict

import msgspec
import numpy as np
import polars as pl

from offhabit.hashing import hash_strings
from offhabit.profiles.activity import Activity
from offhabit.profiles.addresses import domain_hashes, mail_of
from offhabit.profiles.origins import enough_people, origins_of
from offhabit.profiles.tables import Shared, Values
from offhabit.profiles.work import having
from offhabit.schema.meanings import MEANINGS
from offhabit.signals.feature import Feature
from offhabit.signals.grave_kinds import KINDS
from offhabit.signals.signal import CONVINCING, Family, Measure, Particulars, Phrase, Signal
from offhabit.signals.tally import Tally
from offhabit.signals.verbs import quoted, shortened

_DONE, _OBJECTS = Values("grave", 48), Values("grave.objects", 64)
_GRAVE = [meaning for meaning in MEANINGS if meaning in KINDS]
_OWN = {
    "privilege_granted": "own_privilege",
    "credential_made": "own_credential",
    "password_reset": "own_password",
    "factor_added": "own_factor_added",
    "factor_removed": "own_factor_removed",
    "mailbox_delegated": "own_mailbox_delegated",
}
# The field that says whether this very mailbox, partner or application is one that the organisation is used to.
_OBJECT = {"mailbox_read": "target_user", "shared": "destination", "consent": "app", "mild_consent": "app"}
# OAuth scopes that reach mail, files or the directory, as Microsoft and Google name them.
_BROAD = re.compile(
    r"mail|files\.|sites\.|\.all\b|readwrite|full_access|impersonation|/drive(?!\.file|\.app)|admin|cloud-platform|\brepo\b",
    re.IGNORECASE,
)
_ONLY_AN_ADDRESS = re.compile(r"\S*\bemail\b", re.IGNORECASE)
_PUBLIC_MAIL = re.compile(r"(gmail|googlemail|outlook|hotmail|live|yahoo|icloud|aol|gmx|web|proton|protonmail)\.")

# The nats are halved when this share of the peers does it, or when the account has done it this often.
_PEER_SHARE, _OWN_WINDOWS = 0.04, 0.4
_ONE_PEER = 0.015  # the least that any peer counts for, however large the department
# That people do it with other mailboxes or applications leaves this much of the nats.
_WITH_OTHER_OBJECTS = {"mailbox_read": 0.7, "consent": 1.0}
_LONG_ENOUGH = 21  # windows, before which "nobody has done that" says less
_FOR_AN_ADMINISTRATOR, _FOR_A_FAILURE = 0.8, 0.6
_NATS_A_DOUBLING, _MOST_DOUBLINGS = 1.5, 6
# From an unfamiliar origin, the account's habits are no excuse, and even its own key or factor has this many nats.
_FROM_ELSEWHERE = 11.0
_STAKES = 3.0
_DECAY = 0.5 ** (1 / 120)


class _Firsts(msgspec.Struct, frozen=True):
    """How often each kind has been out of place, fading; and the windows since logs first showed any grave action."""

    counts: dict[str, float] = {}
    windows: int = 0


_FIRSTS = Shared("grave", _Firsts)


def _is_outside(activity: Activity, destination: str) -> bool:
    """A format names an inside account without a domain only as the bare name of a listed user."""
    home = activity.derived(mail_of).home
    for each in filter(None, map(str.strip, destination.lower().split(";"))):
        domain = each.rpartition("@")[2].rstrip(">")
        if not ("." in domain and ("@" in each or not _is_known(activity, each))):
            if not _is_known(activity, each):
                return True
        elif not (np.isin(domain_hashes([domain]), home).any() or _is_known(activity, each)):
            return True
    return False


def _is_known(activity: Activity, name: str) -> bool:
    hashes = hash_strings(pl.Series([name]))
    return bool(activity.staff.of(hashes).listed[0] or activity.accounts.roster.slots_of(hashes)[0] >= 0)


def _kind_of(activity: Activity, cell: int) -> str | None:
    """None for an action that is harmless in this form."""
    meaning, target, destination = (
        activity.cells.value(name, cell) for name in ("meaning", "target_user", "destination")
    )
    user = activity.users[activity.row[cell]]
    account = user.partition("@")[0]
    own = target == user or (not target and meaning != "privilege_granted") or ("@" not in target and target == account)
    if meaning == "mailbox_delegated" and "@" in destination and _is_outside(activity, destination):
        return "mailbox_opened"
    if meaning == "mailbox_delegated" and not own and destination.lower().partition("@")[0] == account:
        return "mailbox_taken"
    if meaning in ("mail_forwarded", "shared"):
        return meaning if _is_outside(activity, destination) else None
    if meaning == "consent":
        granted = activity.cells.value("granted", cell)
        return meaning if _BROAD.search(_ONLY_AN_ADDRESS.sub("", granted)) else "mild_consent"
    if meaning in ("mailbox_read", "impersonation") and own:
        return None
    return _OWN.get(meaning, meaning) if own else meaning


def _object_of(activity: Activity, kind: str, cell: int) -> str:
    value = activity.cells.value(_OBJECT[kind], cell).lower() if kind in _OBJECT else ""
    domain = value.partition(";")[0].rpartition("@")[2]
    return domain if kind == "shared" and not _PUBLIC_MAIL.match(domain) else value


def measure(activity: Activity, tally: Tally) -> None:
    firsts, hashes = activity.shared(_FIRSTS), activity.cells.hashes
    grave = having(activity, "meaning", *_GRAVE)
    reading_own = having(activity, "meaning", "mailbox_read") & (
        (hashes("target_user") == 0) | (hashes("target_user") == activity.seats.hashes[activity.row])
    )
    found: dict[tuple[int, str, str], list[int]] = defaultdict(list)
    for cell in np.flatnonzero(grave & ~reading_own).tolist():
        if kind := _kind_of(activity, cell):
            found[int(activity.row[cell]), kind, _object_of(activity, kind, cell)].append(cell)
    counts = {kind: count * _DECAY for kind, count in firsts.counts.items()}
    if found:
        settled = float(firsts.windows >= activity.settings.features.warm_up)
        for ((row, kind, _), cells), (nats, usual) in zip(
            found.items(), _judge(activity, tally, found, firsts), strict=True
        ):
            tally.find(
                Feature("grave", entity=kind),
                cells,
                nats * settled,
                _sentence(activity, kind, cells) + usual,
                activity.count[cells].sum(),
            )
            if nats * settled > CONVINCING / 2:
                tally.raise_stakes(row, _STAKES, "a grave action")
                counts[kind] = counts.get(kind, 0) + 1
    if activity.cells.has("meaning") or firsts.windows:
        activity.keep(_FIRSTS, _Firsts(counts, firsts.windows + 1))


def _judge(
    activity: Activity, tally: Tally, found: dict[tuple[int, str, str], list[int]], firsts: _Firsts
) -> list[tuple[float, str]]:
    """For each account, kind and object: the nats, and a clause on how usual it is."""
    kinds, first_cells = [kind for _, kind, _ in found], np.array([cells[0] for cells in found.values()])
    duties = ["administration" if KINDS[kind].administrative else None for kind in kinds]
    done = activity.uses(_DONE, hash_strings(pl.Series(kinds + duties, dtype=pl.String)), np.tile(first_cells, 2))
    own, duty = np.split(done.spread(done.recall.own), 2)
    peers = np.split(done.spread(done.peers(np.arange(len(done)), today=True).share), 2)[0]
    things = [f"{kind.removeprefix('mild_')} {thing}" if thing else None for _, kind, thing in found]
    objects = activity.uses(_OBJECTS, hash_strings(pl.Series(things, dtype=pl.String)), first_cells)
    known = objects.spread(~objects.new)
    sharing = objects.spread(objects.people(np.ones(len(objects), bool)))
    origins, enough = activity.derived(origins_of), enough_people(activity)

    # Earlier signals have shown that these accounts were broken into.
    entered = {row for (row, _), finding in tally.findings.items() if finding.nats >= CONVINCING}

    judged = []
    for at, ((row, kind, _), cells) in enumerate(found.items()):
        events = activity.count[cells].sum()
        nats = KINDS[kind].nats + _NATS_A_DOUBLING * min(np.log2(events), _MOST_DOUBLINGS) * (KINDS[kind].nats > 10)
        # What is often out of place in this organisation says less each time.
        nats -= 2 * np.log(max(firsts.counts.get(kind, 0), 1))
        nats -= 2 * np.log(max(_LONG_ENOUGH / (firsts.windows + 1), 1))
        share = 1 / (1 + max(peers[at], _ONE_PEER * (peers[at] > 0)) / _PEER_SHARE) / (1 + own[at] / _OWN_WINDOWS)
        share = max(share, _WITH_OTHER_OBJECTS.get(kind, 0))
        users = max(sharing[at], origins.app_users[cells[0]] if origins and "consent" in kind else 0)
        share *= 0 if known[at] else 1 / (1 + (users / (enough / 2)) ** 2)
        share *= _FOR_AN_ADMINISTRATOR if duty[at] >= 2 else 1
        nats *= share * (_FOR_A_FAILURE if activity.failed[cells].all() else 1)
        usual = _how_usual(activity, row, own[at], peers[at])
        if origins and (origins.unfamiliar[cells] | (row in entered) & ~origins.known_network[cells]).any():
            nats = max(nats, _FROM_ELSEWHERE)
            usual = f", from a place that is not their usual one{usual * (KINDS[kind].nats > 10)}"
        if nats > CONVINCING / 2 and KINDS[kind].nats > 10:  # one alert must not make it the team's habit
            done.weight[done.of[at]] = 0.5
        judged.append((float(nats), usual))
    return judged


def _how_usual(activity: Activity, row: int, own: float, peers: float) -> str:
    if own or peers >= _PEER_SHARE:
        return "" if own else "; they have not done that before"
    where = activity.staff.peers_name(activity.postings.entry[row])
    return f"; {'hardly anyone' if peers > 0 else 'nobody'} {where} has done that"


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
