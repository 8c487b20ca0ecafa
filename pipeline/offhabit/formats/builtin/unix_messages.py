"""What sshd, sudo, su and PAM say. One act is often logged in several lines: only one of them gives an event."""

import re
from collections.abc import Callable

from offhabit.formats.builtin.commands import add_command
from offhabit.formats.builtin.failures import from_words
from offhabit.formats.draft import Draft

# A typed name may itself hold " from ", so a failure's address is the last one in the line.
_SSHD = re.compile(
    r"""Accepted\ (?P<method>\S++)\ for\ (?P<accepted>.+?)\ from\ (\S++)(?:\ port\ \d|$)
      | Failed\ \S++\ for\ (?P<unknown>i(?:nvalid|llegal)\ user\ )?(?P<failed>.*)(?<=\ )from\ (\S++)(?:\ port\ \d|$)
      | I(?:nvalid|llegal)\ user\ (?P<invalid>.*)(?<=\ )from\ (\S++)
      | error:\ PAM:\ [\w ]{1,60}?\ for\ (?P<illegal>illegal\ user\ )?(?P<refused>.*)\ from\ (\S++)$
      | (?:Connection\ (?:closed|reset)\ by|Disconnected\ from|Disconnecting)\ authenticating\ user
        \ (?P<left>.*)\ (\S++)\ port\ \d
      | (?:error:\ )?maximum\ authentication\ attempts\ exceeded\ for\ (?P<nobody>invalid\ user\ )?(?P<exceeded>.*)
        (?<=\ )from\ (\S++)\ port\ \d
      | User\ (?P<barred>\S++)\ from\ (\S++)\ not\ allowed
    """,
    re.VERBOSE,
)
_SSHD_FAILURES = {
    "failed": ("login", "password"),
    "refused": ("login", "password"),
    "exceeded": ("login", "password"),
    "invalid": ("unknown user", "no_account"),
    "left": ("abandoned login", None),
    "barred": ("barred login", "policy"),
}
_SSHD_OUTCOMES = {index + 1: name for name, index in _SSHD.groupindex.items()}  # by the group of the address
_SUDO = re.compile(r"(\S.{0,256}?) : (?:([^=;]{1,100}+); )?(?:HOST|TTY|PWD|CHROOT|USER)=")
# As BSD and macOS write it, and as Solaris does. Linux's su has other forms, and its PAM lines are read.
_SU = re.compile(r"(BAD SU )?([\w.@-]++) to ([\w.@-]++) on /|'su ([\w.@-]++)' (failed|succeeded) for ([\w.@-]++) on ")
_ACCOUNT_MADE = re.compile(r"new user: name=([^,]++), UID=(\d{1,10}),.* from=/dev/")
_JOINED = re.compile(r"add '(?P<member>[^']++)' to group '(?P<group>[^']++)'")
_JOINED_BY = re.compile(r"user (?P<member>\S++) added by (?P<by>\S++) to group (?P<group>\S++)")
_FINGERPRINT = re.compile(r" ssh2: \S++ (\S++)$")
_FIRST_PERSON = 1000  # lower user ids are the system's, but for root's
_PAM = re.compile(r"pam_\w++\(([^:()]{1,60}+):\w++\): ")
_PAM_SESSION = re.compile(r"session (opened|closed) for user ([^\s(]++)(?:\(uid=\d++\))?(?: by ([^\s(]*+))?")
_PAM_FAILURE = re.compile(
    r"authentication failure; ?logname=(\S*+) .{0,200}?ruser=(\S*+) rhost=(\S*+)(?: ++user=(.*))?"
)
_REPEATED = re.compile(r"message repeated (\d{1,30}) times: \[ ?(.*)\]")
_UNATTENDED = re.compile(r"crond?|atd|systemd-user|runuser(-l)?|polkit-1|.*-(greeter|launch-environment)")
_AT_THE_MACHINE = re.compile(r"login$|gdm|lightdm|sddm|xdm|xrdp")
_NO_NAME = "(blank)"

Reader = Callable[[str, str], Draft | None]


def _sshd(time: str, message: str) -> Draft | None:
    # A client offers each of its keys in turn. If none fits, the line that closes the connection says so.
    match = None if message.startswith(("Failed publickey", "Failed gssapi")) else _SSHD.match(message)
    if match is None or match.lastindex is None:
        return _pam(time, message) if "session closed" in message else None
    kind = _SSHD_OUTCOMES[match.lastindex]
    user, address = match.group(kind, match.lastindex)
    if kind == "accepted":
        draft = Draft(time, user, "login", "auth")
        if match["method"].startswith(("password", "keyboard-interactive")):
            draft.interactive = True
        elif key := _FINGERPRINT.search(message):
            draft.device_id = key[1]
    else:
        action, reason = _SSHD_FAILURES[kind]
        draft = Draft(time, user.strip() or _NO_NAME, action, "auth", "failure", failure_reason=reason)
        if kind == "invalid" or match["unknown"] or match["illegal"] or match["nobody"]:
            draft.claimed, draft.failure_reason = True, "no_account"
        elif kind == "refused":
            draft.failure_reason = from_words(message.partition(" for ")[0]) or reason
        elif message.startswith("Failed none"):  # the client asked which methods there are
            draft.failure_reason = "prompt"
    return _from(draft, address)


def _from(draft: Draft, peer: str) -> Draft:
    """A server that looks its clients up logs their names."""
    draft.src_ip = peer
    if peer.strip("0123456789.") and ":" not in peer:
        draft.src_host = peer
    return draft


def _sudo(time: str, message: str) -> Draft | None:
    if message.startswith("pam_"):
        return _pam(time, message) if "authentication failure" in message else None
    match = _SUDO.match(message)
    if match is None:
        return None
    front, _, command = message.partition("COMMAND=")
    draft = Draft(time, match[1], "sudo", "privilege", resource=command.partition(" ")[0])
    if refusal := match[2]:
        draft.outcome = "failure"
        draft.failure_reason = "password" if "incorrect" in refusal else "prompt" if "required" in refusal else "denied"
    draft.interactive = "TTY=" in front and "TTY=unknown" not in front
    runs_as = front.partition("USER=")[2].partition(" ")[0]
    draft.target_user = None if runs_as == "root" else runs_as
    add_command(draft, command)
    return draft


def _su(time: str, message: str) -> Draft | None:
    match = _SU.match(message)
    if match is None:
        return _pam(time, message)
    user, other = match.group(2, 3) if match[2] else match.group(6, 4)
    outcome = "failure" if match[1] or match[5] == "failed" else None
    return Draft(time, user, "su", "privilege", outcome, resource=other, target_user=other, failure_reason="password")


def _accounts(time: str, message: str) -> Draft | None:
    """These tools run as root, and do not say who started them. What a package's script creates is left out."""
    if (made := _ACCOUNT_MADE.match(message)) and not 0 < int(made[2]) < _FIRST_PERSON:
        return Draft(time, "root", "account create", "admin", resource=made[1], target_user=made[1])
    if joined := _JOINED.match(message) or _JOINED_BY.match(message):
        user, member, group = joined.groupdict().get("by", "root"), joined["member"], joined["group"]
        return Draft(time, user, "group member add", "admin", resource=group, target_user=member, granted=group)
    return _pam(time, message)


def _pam(time: str, message: str) -> Draft | None:
    match = _PAM.match(message)
    return _pam_message(time, match[1], message[match.end() :]) if match else None


def _pam_message(time: str, service: str, message: str) -> Draft | None:
    switch = service in ("su", "su-l", "sudo", "sudo-i")
    if session := _PAM_SESSION.match(message):
        state, user, by = session.groups()
        if switch:
            switched = by and service in ("su", "su-l")
            return Draft(time, by, "su", "privilege", resource=user, target_user=user) if switched else None
        if _UNATTENDED.fullmatch(service):
            return None
        draft = Draft(time, user, "login" if state == "opened" else "logout", "auth")
        draft.interactive = (state == "opened" and bool(_AT_THE_MACHINE.match(service))) or None
        return draft
    if failure := _PAM_FAILURE.match(message):
        login, caller, address, user = failure.groups()
        if switch and (caller or login):
            action = "sudo password" if service.startswith("sudo") else "su"
            return Draft(
                time, caller or login, action, "privilege", "failure", resource=user, failure_reason="password"
            )
        if user and user.strip():
            return _from(Draft(time, user, "login", "auth", "failure", failure_reason="password"), address)
    if message.startswith("password changed for "):
        return Draft(time, message.removeprefix("password changed for "), "password change", "admin")
    return None


_PROGRAMS: dict[str, Reader] = {"sshd": _sshd, "sshd-session": _sshd, "sshd-auth": _sshd, "sudo": _sudo, "su": _su}
_PROGRAMS |= dict.fromkeys(("useradd", "usermod", "gpasswd"), _accounts)


def read_message(time: str, host: str | None, program: str, message: str) -> Draft | None:
    count = None
    if message.startswith("message rep") and (repeated := _REPEATED.match(message)):
        count, message = repeated[1], repeated[2].lstrip()
    if reader := _PROGRAMS.get(program):
        draft = reader(time, message)
    elif program.endswith("(pam_unix)"):  # as PAM wrote before 2006
        draft = _pam_message(time, program.removesuffix("(pam_unix)"), message)
    elif program.startswith("/"):
        draft = _PROGRAMS.get(program.rpartition("/")[2], _pam)(time, message)
    else:
        draft = _pam(time, message)
    if draft is not None:
        draft.host = host
        draft.count = count
    return draft
