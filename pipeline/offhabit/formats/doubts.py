"""Looks for the signs that a log was only half understood."""

from collections.abc import Sequence

import polars as pl

from offhabit.people.names import Names, split_domain
from offhabit.reading.notes import Notes
from offhabit.reading.text import excerpt

_FIELD = r'(?:user(?:_?name)?|account|login|usr)"?\s?[=:]\s?'
_QUOTE = r"""["'<\[]"""
_NAMES_USER = rf"(?i)\b(?:{_FIELD}{_QUOTE}?|(?:for|by) user {_QUOTE}?|user {_QUOTE})[a-z]|\buser \S+ (?:logged|signed)"
_PROGRAM = r"(?:^<\d+>\d \S+ \S+ |\s)([A-Za-z%][\w./%-]{1,60})(?:\[[^\]]*\]:|: | \S+ \S+ [-\[])"
# What these programs log beside the lines that are read would only count an attempt twice.
_ECHOING = r"(?i)^(?:(sshd|systemd)\S*|su(do)?|login|cron|\w+pwd|polkitd|(user|group)(add|del|mod)|g?passwd|ch\w+)$"
_REMEMBERED = 1 << 20


def note_skipped(lines: Sequence[str], notes: Notes) -> None:
    if lines:
        texts = pl.Series(lines, dtype=pl.String)
        texts = texts.filter(texts.str.contains(_NAMES_USER))
        programs = texts.filter(~texts.str.contains(r"pam_\w+\(")).str.extract(_PROGRAM).fill_null("no named program")
        programs = programs.filter(~programs.str.contains(_ECHOING))
        notes.add("skipped", {f"from {name}": count for name, count in programs.value_counts().iter_rows()})


class NameWatch:
    """Of the names in one run: those that share an account, and those that the directory lacks. Each is told once."""

    def __init__(self, names: Names) -> None:
        self._listed = names.listed
        self._seen: set[str] = set()
        self._by_account: dict[str, str] = {}

    def note(self, events: pl.DataFrame, notes: Notes) -> None:
        if len(self._seen) > _REMEMBERED:
            return
        # A name that only failed may be a guess or a slip.
        users = events["user"].filter(~(events["failed"] | events["claimed"])).unique()
        for user in sorted(set(users.to_list()) - self._seen):
            self._seen.add(user)
            if self._listed and user not in self._listed and not user.startswith(("app:", "role:", "root@")):
                notes.add("unlisted", {excerpt(user): 1})
            account = split_domain(user)[0]
            other = self._by_account.setdefault(account, user)
            if other != user and account != "root" and not {user, other} <= self._listed:
                notes.add("two_names", {f"{excerpt(other)} and {excerpt(user)}": 1})
