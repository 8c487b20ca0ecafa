"""Keyed pseudonyms, for names on their own and for names inside paths, addresses and sentences."""

import hmac
import re
import unicodedata
from collections.abc import Iterable, Iterator

from offhabit.people.snapshot import Person

PSEUDONYM = re.compile(r"person-[0-9a-f]{12}")

# Words end where letters meet digits or a capital, so that `JSmith01_cv` holds `jsmith01`. `%20` is a separator.
_WORD = re.compile(r"%[0-9A-Fa-f]{2}|([0-9]+|[A-Z]+(?![^\W\d_A-Z])|[^\W\d_][^\W\d_A-Z]*)")
_SEPARATOR = re.compile(r"(?:[._'’, -]|%20){0,2}|@|\\")
# Whatever stands in these places is somebody's name, even if nobody known bears it.
_MAILBOX = re.compile(r"(?<![\w.+'-])[\w.+'-]{1,64}(?=(?:@|%40)([\w-]+(?:\.[\w-]+)+))")
_HOME = re.compile(r"(?<=[/\\:])(?:home|users|user|personal)[/\\]+([^/\\\s,;)]+)", re.IGNORECASE)
_MOST_WORDS, _MOST_STRANGERS = 8, 100_000
# A shorter number or part of a name is more likely to be something else.
_LEAST_DIGITS, _LEAST_PART = 4, 3


def _plain(word: str) -> str:
    """Without case or accents: `Morström` is often logged as `morstrom`."""
    if word.isascii():
        return word.lower()
    return "".join(each for each in unicodedata.normalize("NFKD", word.casefold()) if not unicodedata.combining(each))


def _words(text: str) -> list[str]:
    return [_plain(word) for word in _WORD.findall(text) if word]


def _spellings(person: Person) -> Iterator[str]:
    """Each without its separators."""
    for account in filter(None, (person.user, person.email, *person.aliases)):
        yield "".join(_words(account.rpartition("\\")[2].partition("@")[0]))
    if words := _words(person.name or ""):
        yield from ("".join(each) for each in (words, [words[0], words[-1]], [words[-1], words[0]]) if len(words) > 1)


class Pseudonyms:
    """With no key, every method gives back what it was given."""

    def __init__(self, key: str | None) -> None:
        self._key = key.encode() if key else b""
        self._owners: dict[str, str] = {}  # the user, by a spelling
        self._known: set[Person] = set()
        self.strangers: dict[str, str] = {}  # what the latest pseudonyms of unknown names stand for

    def __bool__(self) -> bool:
        return bool(self._key)

    @property
    def fingerprint(self) -> str:
        """Tells keys apart without giving them away. Empty with no key."""
        return self._digest("key", "")[:16] if self else ""

    def _digest(self, purpose: str, text: str) -> str:
        return hmac.digest(self._key, f"{purpose}:{text}".encode(errors="replace"), "sha256").hex()

    def of(self, user: str) -> str:
        return f"person-{self._digest('user', user)[:12]}" if self and not PSEUDONYM.fullmatch(user) else user

    def id(self, plain: str) -> str:
        """An alert's or a case's, in the same form."""
        prefix, dash, digits = plain.rpartition("-")
        return f"{prefix}{dash}{self._digest('id', plain)[: len(digits)]}" if self else plain

    def learn(self, people: Iterable[Person]) -> None:
        """Whose names to look for in text. Of two with one spelling, the first in order of name has it."""
        for person in set(people) - self._known if self else ():
            self._known.add(person)
            for spelling in _spellings(person):
                if len(spelling) >= (_LEAST_DIGITS if spelling.isdecimal() else 2):
                    self._owners[spelling] = min(person.user, self._owners.get(spelling, person.user))

    def name(self, spelling: str) -> str:
        """For a field that holds nothing but someone's name."""
        if not self:
            return spelling
        user = self._owners.get("".join(_words(spelling)))
        return self.of(user) if user else self._stranger(spelling)

    def _stranger(self, name: str) -> str:
        if len(self.strangers) >= _MOST_STRANGERS:
            self.strangers = {}
        self.strangers.setdefault(pseudonym := self.of(name), name)
        return pseudonym

    def text(self, text: str, about: Person | None = None) -> str:
        """In a text `about` someone, their first or last name alone is replaced too."""
        if not self:
            return text
        own: dict[str, str] = {}
        if about:
            parts = [word for word in _words(about.name or "") if len(word) >= _LEAST_PART]
            own = dict.fromkeys([*_spellings(about), *parts, *(f"{part}s" for part in parts)], about.user)
        text = _MAILBOX.sub(lambda found: self._mailbox(found, own), text)
        pieces = re.split(f"({PSEUDONYM.pattern})", text)
        text = "".join(piece if at % 2 else self._replaced(piece, own) for at, piece in enumerate(pieces))
        return _HOME.sub(self._home, text)

    def _mailbox(self, found: re.Match[str], own: dict[str, str]) -> str:
        if PSEUDONYM.fullmatch(found[0]):
            return found[0]
        spelling = "".join(_words(found[0]))
        user = own.get(spelling) or self._owners.get(spelling)
        return self.of(user) if user else self._stranger(f"{found[0]}@{found[1]}".lower())

    def _home(self, found: re.Match[str]) -> str:
        return (
            found[0]
            if PSEUDONYM.search(found[1])
            else found[0].removesuffix(found[1]) + self._stranger(found[1].lower())
        )

    def _replaced(self, text: str, own: dict[str, str]) -> str:
        """The longest run of adjacent words that spells a name wins."""
        words = [found for found in _WORD.finditer(text) if found[1]]
        pieces, done = [], 0
        for first, word in enumerate(words):
            if word.start() < done:
                continue
            spelling, reached, match = "", word.start(), None
            for following in words[first : first + _MOST_WORDS]:
                if not _SEPARATOR.fullmatch(text, reached, following.start()):
                    break
                spelling, reached = spelling + _plain(following[1]), following.end()
                if user := own.get(spelling) or self._owners.get(spelling):
                    match = user, reached
            if match:
                pieces += [text[done : word.start()], self.of(match[0])]
                done = match[1]
        return "".join([*pieces, text[done:]])
