"""What a search for cases looks through, and what a query asks for. `page/parts/search.js` is the same for a report."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime

from offhabit.outputs import summary
from offhabit.schema.alerts import Finding

_DATE_WORD = re.compile(
    r"\d+|(?:jan|feb)(?:r?uary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sept?|oct(?:ober)?|(?:sept|nov|dec)(?:ember)?"
)
_LONGEST_FIELD = 160


def words_of(text: str) -> list[str]:
    """Without case, accents or punctuation."""
    if not text.isascii():
        text = "".join(each for each in unicodedata.normalize("NFKD", text) if unicodedata.category(each)[0] != "M")
    return re.findall(r"[^\W_]+", text.lower())


def joined(fields: Iterable[str | None]) -> str:
    """Every word has a space on each side, and no phrase can run from one field into the next."""
    return "|".join(dict.fromkeys(f" {' '.join(words_of(field))} " for field in fields if field))


def _dates(time: datetime) -> list[str]:
    spelt = [f"{time:%Y-%m-%d}", f"{time:%A}", f"{time:%a} {time.day} {time:%b %Y}"]
    for month in (f"{time:%b}", f"{time:%B}"):
        spelt += [f"{day} {month} {time.year}" for day in (time.day, f"{time:%d}")]
        spelt.append(f"{month} {time.day} {time.year}")
    return spelt


def searchable(alert: Finding) -> str:
    person = alert.person
    techniques = [reason.technique for reason in alert.reasons if reason.technique]
    return joined(
        [
            *(alert.id, alert.case.id, alert.user, person.name, person.role, person.team, person.department),
            person.manager,
            "watch list" if alert.watched else None,
            *_dates(alert.window_start),
            *(text for reason in alert.reasons for text in (reason.text, reason.feature)),
            *(f"{technique.id} {technique.name}" for technique in techniques),
            *(summary.what(event, _LONGEST_FIELD) for event in alert.evidence),
        ]
    )


def readings(query: str) -> list[list[str]]:
    """The ways to read a query, strictest first. Each is a list of texts that must all be in `searchable`.

    First as whole words in their order; then with the last word unfinished; then as separate terms, of which a date
    is one, and a short number stays with its neighbour.
    """
    words = words_of(query)
    if not words:
        return [[]]
    terms: list[list[str]] = []
    for word in words:
        last = terms[-1] if terms else []
        if last and (_is_short_number(last) or (_DATE_WORD.fullmatch(last[-1]) and _DATE_WORD.fullmatch(word))):
            last.append(word)
        else:
            terms.append([word])
    if len(terms) > 1 and _is_short_number(terms[-1]):
        terms[-2:] = [terms[-2] + terms[-1]]
    return [[f" {' '.join(words)} "], [_begun(words)], [_begun(term) for term in terms]]


def _is_short_number(term: list[str]) -> bool:
    return len(term) == 1 and term[0].isdecimal() and len(term[0]) < 4


def _begun(words: list[str]) -> str:
    return f" {' '.join(words)}{' ' * _is_short_number(words[-1:])}"
