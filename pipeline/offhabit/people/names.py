"""One person, one name."""

import fnmatch
import re
import unicodedata
from collections.abc import Iterable, Sequence

from offhabit.people.snapshot import Snapshot
from offhabit.settings.input import InputSettings

_REMEMBERED = 1 << 18
_GUEST = re.compile(r"([^@#]+)_([^@#_]+)#ext#(?:@[^@]+)?")  # the last underscore stands for the @
_GUEST_PREFIX = re.compile(r"^(?:live\.com|urn:spo:guest|mail|google\.com)#(?=[^#]+@)")
_NOT_A_PERSON = re.compile(
    r"""
      (?:nt\ authority|nt\ service|nt\ virtual\ machine|window\ manager|font\ driver\ host|iis\ apppool)\\.*
    | (?:[^\\]*\\)?(?:system|local\ ?service|network\ ?service|anonymous\ logon|dwm-\d+|umfd-\d+|-)
    | [^@]*\$(?:@.*)?       # a Windows computer or managed service
    | www-data | systemd-[a-z]+ | gdm | lightdm | sddm
    | (?:[^\\]*\\)?(?:krbtgt|msol_[0-9a-f]{12}|healthmailbox[0-9a-f]{7,32})(?:@.*)?
    | [^@]*@[^@]*\.gserviceaccount\.com
    | s-1-0-0 | s-1-5-(?:7|18|19|20)
    | i-[0-9a-f]{8,17}      # an EC2 instance
    """,
    re.VERBOSE,
)


def fold(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip().lower())


def plain_name(name: str) -> str:
    """Folded; and a guest's own address, whichever way Microsoft has wrapped it."""
    name = fold(name)
    if "#" not in name and "%23" not in name:
        return name
    name = name.replace("%23", "#").replace("%3a", ":")
    if guest := _GUEST.fullmatch(name):
        return f"{guest[1]}@{guest[2]}"
    return _GUEST_PREFIX.sub("", name)


def split_domain(name: str) -> tuple[str, str]:
    """The account and its domain, which may be empty, of `domain\\account` or `account@domain`."""
    domain, _, account = name.rpartition("\\")
    if "@" in account:
        account, _, domain = account.rpartition("@")
    return account, domain


def qualified(name: object, domain: object) -> object:
    """A name and a domain that a log gives apart, as people write them together."""
    if type(name) is not str or type(domain) is not str or not name or not domain or "@" in name or "\\" in name:
        return name
    return f"{name}@{domain}" if "." in domain else f"{domain}\\{name}"


def home_names(domains: Iterable[str]) -> frozenset[str]:
    """With each mail domain's first label, which is the usual name of its Windows domain."""
    folded = {fold(domain).strip("@\\") for domain in domains}
    return frozenset(folded | {domain.partition(".")[0] for domain in folded}) - {""}


def without_home(name: str, home: frozenset[str]) -> str:
    account, domain = split_domain(name)
    return account if account and domain in home else name


class Names:
    """Turns the spellings in logs into canonical names: in lower case, with no home domain, and never an alias."""

    def __init__(self, settings: InputSettings, snapshots: Sequence[Snapshot] = ()) -> None:
        self.home = home_names([*settings.home_domains, *(domain for month in snapshots for domain in month.domains)])
        self.listed = {person.user for snapshot in snapshots for person in snapshot.people}
        self._aliases: dict[str, str] = {}
        # The oldest claim to a name stands, so that a new month renames nobody.
        for snapshot in snapshots:
            owners: dict[str, set[str]] = {}
            for person in snapshot.people:
                for alias in filter(None, (person.user, person.email, *person.aliases)):
                    owners.setdefault(without_home(fold(alias), self.home), set()).add(person.user)
            for alias, users in owners.items():
                if len(users) == 1 and alias not in self.listed:
                    self._aliases.setdefault(alias, *users)
        self._ignored = re.compile("|".join(fnmatch.translate(fold(name)) for name in settings.ignore_users) or "(?!)")
        self._people: dict[str, str | None] = {}

    def canonical(self, spelling: str) -> str:
        name = without_home(plain_name(spelling), self.home)
        return self._aliases.get(name, name)

    def person(self, spelling: str) -> str | None:
        """The canonical name, or None for a machine's or a system's account."""
        try:
            return self._people[spelling]
        except KeyError:
            if len(self._people) >= _REMEMBERED:
                self._people.clear()
        name = self.canonical(spelling)
        machine = self._ignored.match(name) or (name not in self.listed and _NOT_A_PERSON.fullmatch(name))
        person = self._people[spelling] = None if machine else name
        return person
