"""Sorts a window's grave actions into kinds: done to oneself or to another, inside the company or outside."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from offhabit.hashing import hash_strings
from offhabit.profiles.activity import Activity
from offhabit.profiles.addresses import domain_hashes, mail_of
from offhabit.profiles.work import having
from offhabit.schema.meanings import MEANINGS
from offhabit.signals.grave_kinds import KINDS

_GRAVE = [meaning for meaning in MEANINGS if meaning in KINDS]
_OWN = {
    "privilege_granted": "own_privilege",
    "credential_made": "own_credential",
    "password_reset": "own_password",
    "factor_added": "own_factor_added",
    "factor_removed": "own_factor_removed",
    "mailbox_delegated": "own_mailbox_delegated",
}
_OBJECT = {"mailbox_read": "target_user", "shared": "destination", "consent": "app", "mild_consent": "app"}
# OAuth scopes that reach mail, files or the directory, as Microsoft, Google and GitHub name them.
_BROAD = re.compile(
    r"mail|files\.|sites\.|\.all\b|readwrite|full_access|impersonation|/drive(?!\.file|\.app)|admin|cloud-platform"
    r"|\brepo\b",
    re.IGNORECASE,
)
_ONLY_AN_ADDRESS = re.compile(r"\S*\bemail\b", re.IGNORECASE)
_PUBLIC_MAIL = re.compile(r"(gmail|googlemail|outlook|hotmail|live|yahoo|icloud|aol|gmx|web|proton|protonmail)\.")


class Deed(NamedTuple):
    """One account's grave actions of one kind."""

    row: int
    kind: str
    object: str  # the mailbox, partner or application, for the kinds where it matters whether that one is usual
    cells: list[int]


def deeds_of(activity: Activity) -> list[Deed]:
    target = activity.cells.hashes("target_user")
    own_mail = having(activity, "meaning", "mailbox_read") & ((target == 0) | (target == activity.cells.hashes("user")))
    found: dict[tuple[int, str, str], list[int]] = defaultdict(list)
    for cell in np.flatnonzero(having(activity, "meaning", *_GRAVE) & ~own_mail).tolist():
        if kind := _kind_of(activity, cell):
            found[int(activity.row[cell]), kind, _object_of(activity, kind, cell)].append(cell)
    return [Deed(*key, cells) for key, cells in found.items()]


def _kind_of(activity: Activity, cell: int) -> str | None:
    """None for an action that is harmless in this form."""
    meaning, target, destination = (
        activity.cells.value(name, cell) for name in ("meaning", "target_user", "destination")
    )
    user = activity.users[activity.row[cell]]
    account = user.partition("@")[0]
    # A privilege with no account named went to a role or a group.
    own = target in (user, account) or (not target and meaning != "privilege_granted")
    if meaning == "mailbox_delegated" and "@" in destination and _is_outside(activity, destination):
        return "mailbox_opened"
    if meaning == "mailbox_delegated" and not own and destination.lower().partition("@")[0] == account:
        return "mailbox_taken"
    if meaning in ("mail_forwarded", "shared"):
        return meaning if _is_outside(activity, destination) else None
    if meaning == "consent":
        scopes = _ONLY_AN_ADDRESS.sub("", activity.cells.value("granted", cell))
        return meaning if _BROAD.search(scopes) else "mild_consent"
    if meaning in ("mailbox_read", "impersonation") and own:
        return None
    return _OWN.get(meaning, meaning) if own else meaning


def _is_outside(activity: Activity, destinations: str) -> bool:
    """Any of them is neither at a home domain, nor a listed person's name, nor the bare name of a known account."""
    names = [name for each in destinations.lower().split(";") if (name := each.strip(" <>"))]
    hashes, home = hash_strings(names), activity.derived(mail_of).home
    listed, known = activity.staff.of(hashes).listed, activity.accounts.roster.slots_of(hashes) >= 0
    return not all(
        listed[at] or (known[at] and "@" not in name) or np.isin(domain_hashes([name.rpartition("@")[2]]), home).any()
        for at, name in enumerate(names)
    )


def _object_of(activity: Activity, kind: str, cell: int) -> str:
    """A partner is its domain, unless anyone can have an address there."""
    value = activity.cells.value(_OBJECT[kind], cell).lower() if kind in _OBJECT else ""
    domain = value.partition(";")[0].rpartition("@")[2]
    return domain if kind == "shared" and not _PUBLIC_MAIL.match(domain) else value
