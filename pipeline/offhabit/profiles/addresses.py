"""Mail addresses in a window, and which domains are the organisation's own."""

import re
from dataclasses import dataclass
from functools import lru_cache

import msgspec
import numpy as np

from offhabit.arrays import Array, Ints
from offhabit.hashing import hash_span
from offhabit.jit import kernel
from offhabit.profiles.activity import Activity
from offhabit.profiles.grouping import blend, group
from offhabit.profiles.tables import Shared, empty
from offhabit.schema.events import CATEGORIES
from offhabit.strings import Flat, flatten_list

_EMAIL = CATEGORIES.index("email")
_MAX_DOMAINS = 64
_VOTE_DECAY = 0.97
# Mail that reached the user says nothing about whom the user writes to.
_INCOMING = re.compile("receiv|view|read|open|access|deliver", re.IGNORECASE)


@dataclass(frozen=True)
class Addresses:
    """A row for each address in a column of lists."""

    cell: Ints
    address: Array
    domain: Array


@kernel
def _split(text: Array, ends: Array, found: Array) -> int:
    count = start = 0
    for row in range(len(ends)):
        word, at = start, -1
        for place in range(start, ends[row] + 1):
            byte = text[np.uint64(place)] if place < ends[row] else 32
            if byte > 64:
                continue
            if byte == 64:
                at = place
            elif byte == 32 or byte == 44 or byte == 59 or byte == 60 or byte == 62:  # space , ; < >
                if at >= 0:
                    found[count, 0] = row
                    found[count, 1] = hash_span(text, word, place)
                    found[count, 2] = hash_span(text, at + 1, place)
                    count += 1
                word, at = place + 1, -1
        start = ends[row]
    return count


def addresses_in(lists: Flat, cells: Ints) -> Addresses:
    """`lists` has the text of each of `cells`."""
    found = np.empty((0, 3), np.uint64)
    if len(cells):
        text, ends = lists
        text = text | (((text >= ord("A")) & (text <= ord("Z"))).view(np.uint8) << 5)
        found = np.empty((np.count_nonzero(text == ord("@")), 3), np.uint64)
        found = found[: _split(text, ends, found)]
    return Addresses(cells[found[:, 0]], found[:, 1], found[:, 2])


def domain_hashes(domains: list[str]) -> Array:
    return addresses_in(flatten_list([f"@{domain}" for domain in domains]), np.arange(len(domains))).domain


class HomeDomains(msgspec.Struct, frozen=True):
    """Where no domain is configured or in the directory: those that most people send from."""

    domains: np.ndarray = empty(np.uint64)
    votes: np.ndarray = empty(np.float64)

    def with_votes(self, domains: Array) -> "HomeDomains":
        known, number = np.unique(np.concatenate([self.domains, domains]), return_inverse=True)
        votes = np.bincount(number, np.concatenate([self.votes * _VOTE_DECAY, np.ones(len(domains))]))
        kept = np.argsort(-votes, kind="stable")[:_MAX_DOMAINS]
        return HomeDomains(known[kept], votes[kept])

    def likely(self) -> Array:
        return np.compress(self.votes >= 0.5 * self.votes.max(initial=0), self.domains)


HOME = Shared("home_domains", HomeDomains)


@dataclass(frozen=True)
class Mail:
    recipients: Addresses  # of the mail that the window's users sent
    home: Array  # hashes of the organisation's domains


def mail_of(activity: Activity) -> Mail:
    cells = activity.cells
    sent = np.flatnonzero((activity.category == _EMAIL) & (cells.hashes("resource") != 0))
    first, action = group(cells.hashes("action")[sent])
    incoming = np.array([bool(_INCOMING.search(cells.value("action", cell))) for cell in sent[first]], bool)
    sent = sent[~incoming[action]]
    recipients = addresses_in(cells.flat("resource", sent), sent)
    # A Windows domain's short name is no mail domain.
    if named := tuple(name for name in activity.staff.home_domains if "." in name):
        return Mail(recipients, _named_hashes(named))
    # One vote by each user for each domain that they sent from; failing that, that they wrote to or are named in.
    signed = sent[cells.hashes("sender")[sent] != 0]
    voters = addresses_in(cells.flat("sender", signed), signed) if len(signed) else recipients
    votes = voters.domain[group(blend(activity.row[voters.cell], voters.domain))[0]]
    if not len(votes):
        votes = addresses_in(flatten_list(activity.users), np.arange(len(activity.users))).domain
    inferred = activity.shared(HOME).with_votes(votes)
    activity.keep(HOME, inferred)
    return Mail(recipients, inferred.likely())


@lru_cache(maxsize=16)
def _named_hashes(domains: tuple[str, ...]) -> Array:
    return domain_hashes(list(domains))
