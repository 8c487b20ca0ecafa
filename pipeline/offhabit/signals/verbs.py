"""Verbs for what logs call actions."""

import re
from functools import lru_cache
from typing import NamedTuple

from offhabit.text import counted


class Verb(NamedTuple):
    """Reads as "Copied" + "3 files to removable media", or "Failed to" + "copy" + the same."""

    past: str
    base: str  # empty if there is no verb to fail at: "Had" + "3 failed events"
    rest: str  # with {} for the amount
    unit: str  # what is counted; "time" gives "once" and "twice"
    label: str


def _times(past: str, base: str, label: str) -> Verb:
    return Verb(past, base, "{}", "time", label)


def _things(past: str, base: str, unit: str, tail: str = "") -> Verb:
    return Verb(past, base, f"{{}} {tail}".strip(), unit, f"{unit}s {past} {tail}".strip())


SIGN_IN = _times("signed in", "sign in", "sign-ins")
SIGN_OUT = _times("signed out", "sign out", "sign-outs")
COPY_TO_MEDIA = _things("copied", "copy", "file", "to removable media")

# The categories in which the verb is sure (none: all), the spellings of the action, and the verb.
_KNOWN: list[tuple[str, str, Verb]] = [
    ("", "login logon signin userloggedin userloginfailed consolelogin usersessionstart", SIGN_IN),
    ("", "logout logoff signout usersessionend", SIGN_OUT),
    ("auth", "remotelogon", _times("signed in remotely", "sign in remotely", "remote sign-ins")),
    ("auth", "networklogon", _times("signed in over the network", "sign in over the network", "network sign-ins")),
    ("auth", "unlock", _times("unlocked a machine", "unlock a machine", "unlocks")),
    ("auth", "lock", _times("locked a machine", "lock a machine", "locks")),
    ("auth", "mfa", _times("used a second factor", "pass a second factor", "second factors")),
    ("", "sudo", _things("ran", "run", "command", "with sudo")),
    ("privilege", "su", _times("switched to another account", "switch to another account", "account switches")),
    ("admin", "createuser usercreate useradd accountcreate", _things("created", "create", "account")),
    ("admin", "deleteuser userdelete userdel accountdelete", _things("deleted", "delete", "account")),
    ("admin", "groupmemberadd addusertogroup", _things("added", "add", "member", "to groups")),
    ("admin", "resetpassword passwordreset", _things("reset", "reset", "password")),
    ("media", "connect mount", _times("connected a removable drive", "connect a removable drive", "drives connected")),
    (
        "media",
        "disconnect unmount",
        _times("disconnected a removable drive", "disconnect a removable drive", "drives disconnected"),
    ),
    ("media", "copy write filecopy filewrite", COPY_TO_MEDIA),
    ("media", "read open fileopen", _things("opened", "open", "file", "on removable media")),
    ("media", "delete filedelete", _things("deleted", "delete", "file", "on removable media")),
    ("file", "read fileread", _things("read", "read", "file")),
    ("file", "open access view fileopen fileaccessed", _things("opened", "open", "file")),
    ("file", "write edit modify filewrite filemodified", _things("changed", "change", "file")),
    ("file", "create", _things("created", "create", "file")),
    ("file", "copy filecopy filecopied", _things("copied", "copy", "file")),
    ("file", "delete filedelete filedeleted", _things("deleted", "delete", "file")),
    ("file", "rename move filerenamed filemoved", _things("moved or renamed", "move or rename", "file")),
    ("file cloud", "share", _things("shared", "share", "file")),
    ("", "print", _things("printed", "print", "document")),
    ("", "download filedownloaded", _things("downloaded", "download", "file")),
    ("", "upload fileuploaded", _things("uploaded", "upload", "file")),
    ("email", "send", _things("sent", "send", "email")),
    ("email", "receive", _things("received", "receive", "email")),
    ("email", "read view", _things("read", "read", "email")),
    ("email", "forward", _things("forwarded", "forward", "email")),
    ("web", "visit browse", _things("visited", "visit", "web page")),
    ("process", "run exec execute start", _things("ran", "run", "command")),
    ("network", "connect", _things("opened", "open", "network connection")),
]
_BY_SPELLING = {
    (category, spelling): verb
    for categories, spellings, verb in _KNOWN
    for category in categories.split() or [""]
    for spelling in spellings.split()
}

_WHOLE_CATEGORY = {
    "auth": _times("signed in or out", "sign in", "sign-in activity"),
    "privilege": _times("used special privileges", "use special privileges", "use of special privileges"),
    "admin": _things("made", "make", "administrative change"),
    "file": _times("worked on files", "work on files", "file activity"),
    "media": _times("used removable media", "use removable media", "use of removable media"),
    "email": _times("used email", "use email", "email activity"),
    "web": _things("made", "make", "web request"),
    "cloud": _times("used cloud services", "use cloud services", "cloud activity"),
    "process": _things("ran", "run", "command"),
    "network": _times("used the network", "use the network", "network activity"),
}
_ANYTHING = Verb("had", "", "{}", "event", "other events")
_LONGEST_ACTION = 80
LONGEST_NAME = 45


@lru_cache(maxsize=1024)
def verb_of(category: str, action: str) -> Verb:
    """An action that nobody foresaw is quoted as the log wrote it."""
    if not action:
        return _WHOLE_CATEGORY.get(category, _ANYTHING)
    spelling = re.sub(r"[\W_]", "", action.lower())
    if known := _BY_SPELLING.get((category, spelling)) or _BY_SPELLING.get(("", spelling)):
        return known
    name = quoted(action, _LONGEST_ACTION)
    if category == "process":
        return _times(f"ran {name}", f"run {name}", f"runs of {name}")
    kind = f" ({category})" if category in _WHOLE_CATEGORY else ""
    return Verb("had", "", f"{{}}{kind}", f"{name} event", f"{name} events")


def done(verb: Verb, number: int, *, failed: bool) -> str:
    """Such as "Copied 3 files to removable media"."""
    opening = f"failed to {verb.base}" if failed and verb.base else verb.past
    unit = f"failed {verb.unit}" if failed and not verb.base else verb.unit
    amount = {1: "once", 2: "twice"}.get(number) if unit == "time" else None
    return f"{opening[0].upper()}{opening[1:]} {verb.rest.format(amount or counted(number, unit))}"


def quoted(text: str, limit: int) -> str:
    return f"“{shortened(text, limit)}”"


def shortened(text: str, limit: int) -> str:
    """Cut in the middle, since a path is told by its end."""
    tail = limit // 2
    return text if len(text) <= limit else f"{text[: limit - tail - 1]}…{text[-tail:]}"
