"""What people did in the console. Cases' states, rules, the watch list and the audit log all follow from these."""

import hashlib
import secrets
import time
from typing import Literal

import msgspec

from offhabit.settings.alerts import Suppression

Kind = Literal[
    "assign",
    "note",
    "verdict",
    "close",
    "reopen",
    "suppress",
    "unsuppress",
    "watch",
    "unwatch",
    "sign_in",
    "look",
    "reveal",
    "forget",
]
TUNING = ("suppress", "unsuppress", "watch", "unwatch")
VERDICTS = {"true": True, "false": False, "": None}


def now() -> int:
    return time.time_ns() // 1000


class Decision(msgspec.Struct, frozen=True, omit_defaults=True, kw_only=True):
    """It never changes, except that an erasure blanks it. Names and ids in it are the real ones."""

    id: str
    at: int
    by: str
    kind: Kind
    user: str = ""  # whom it is about
    case: str = ""
    alert: str = ""
    value: str = ""  # the owner, verdict, resolution, rule's id, or what was looked at
    text: str = ""  # a note or a reason
    covers: tuple[str, ...] = ()  # the alerts of a case as it was closed; the hashes of an erased person's names
    cause: str = ""  # the closing that gave this verdict
    rule: Suppression | None = None
    erased: bool = False

    def blanked(self) -> "Decision":
        """Who did what kind of thing, and when, stays in the audit log."""
        return Decision(id=self.id, at=self.at, by=self.by, kind=self.kind, erased=True)

    def concerns(self, user: str) -> bool:
        """A look-up has no user, but its value may hold a name."""
        return self.user == user or (self.kind == "look" and not self.user and user in self.text.lower())


def new_id() -> str:
    return secrets.token_hex(8)


def name_hash(user: str) -> str:
    return hashlib.sha256(f"erased:{user}".encode(errors="replace")).hexdigest()[:32]


def erasure(names: list[str], by: str, identifier: str) -> Decision:
    """What was produced about one of `names` until now is to be dropped wherever it is met again."""
    return Decision(id=identifier, at=now(), by=by, kind="forget", covers=tuple(sorted(set(map(name_hash, names)))))
