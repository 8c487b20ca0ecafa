"""The context in a command line: the account that it acts on, and the groups that it gives."""

import re

from offhabit.formats.builtin.context import command_line
from offhabit.formats.draft import Draft

_NAME = r"[\w.@][\w.@-]*+"
# Each follows the program's name.
_ACCOUNT_COMMANDS = {
    "usermod": rf".*?(?:-a?G|--groups)a?[ =](?:-a )?(?P<groups>[\w.,-]++).* (?P<user>{_NAME})$",
    "useradd": rf"(?:.*?(?:-m?G|--groups)[ =](?P<groups>[\w.,-]++))?.* (?P<user>{_NAME})$",
    "adduser": rf"(?> --\S++)*+ (?P<user>{_NAME})(?: (?P<groups>{_NAME}))?$",
    "gpasswd": rf" (?:-a|--add) (?P<user>{_NAME}) (?P<groups>{_NAME})$",
    "passwd": rf"(?: --stdin)? (?P<user>{_NAME})$",
    "su": rf"(?: -l?| --login)? (?P<user>{_NAME})",
}
_PATTERNS = {program: re.compile(pattern) for program, pattern in _ACCOUNT_COMMANDS.items()}


def add_command(draft: Draft, command: object) -> None:
    line = draft.details = command_line(command)
    program = (line or "").partition(" ")[0]
    pattern = _PATTERNS.get(program.rpartition("/")[2])
    if line and pattern and (match := pattern.match(line, len(program))):
        draft.target_user = match["user"]
        draft.granted = (match.groupdict().get("groups") or "").replace(",", ";")
