"""What a run says once about logs that it only half understood, with the setting that mends each."""

from collections.abc import Mapping
from typing import Literal

import msgspec

Topic = Literal["outcome", "skipped", "columns", "two_names", "unlisted", "encoding"]

_KEPT = 1000  # subjects of one topic. Further ones are only counted
_SHOWN = 5
_ADVICE: dict[Topic, str] = {
    "outcome": "results that were not understood count as failures: {subjects}. "
    'Say what each means in input.outcomes, as WORD = "success" or "failure".',
    "skipped": "lines that name a user were counted as about no user: {subjects}. "
    "To read them, give a mapping in input.mappings a `pattern`.",
    "columns": "columns that look useful were not read: {subjects}. "
    "To read them, put these with time, user and action into the `fields` of a mapping in input.mappings.",
    "two_names": "one person may be counted under two names: {subjects}. "
    "If so, add the domain to input.home_domains, or the name to the directory's `aliases`.",
    "unlisted": "names that are not in the directory have no peers ({total:,}): {subjects}. "
    "Add them to it or to someone's `aliases` there, or to input.ignore_users.",
    "encoding": "text that is not UTF-8 was read as Windows-1252: {subjects}. If that is wrong, save it as UTF-8.",
}
_COUNTED = ("outcome", "skipped")


class Notes(msgspec.Struct):
    """By topic, how often each subject came up: a word, a program, a column, a name."""

    subjects: dict[Topic, dict[str, int]] = {}
    further: dict[Topic, int] = {}

    def add(self, topic: Topic, subjects: Mapping[str, int]) -> None:
        for subject, count in subjects.items():
            kept = self.subjects.setdefault(topic, {})
            if subject in kept or len(kept) < _KEPT:
                kept[subject] = kept.get(subject, 0) + count
            else:
                self.further[topic] = self.further.get(topic, 0) + 1

    def merge(self, later: "Notes") -> None:
        for topic, subjects in later.subjects.items():
            self.add(topic, subjects)
        for topic, count in later.further.items():
            self.further[topic] = self.further.get(topic, 0) + count

    def lines(self) -> list[str]:
        return [self.line(topic) for topic in _ADVICE if topic in self.subjects]

    def line(self, topic: Topic) -> str:
        kept = self.subjects[topic]
        total = len(kept) + self.further.get(topic, 0)
        first = sorted(kept.items(), key=lambda item: (-item[1], item[0]))[:_SHOWN]
        shown = ", ".join(f"{subject} ({count:,})" if topic in _COUNTED else subject for subject, count in first)
        more = f" and {total - _SHOWN:,} more" if total > _SHOWN else ""
        return "Note: " + _ADVICE[topic].format(subjects=shown + more, total=total)
