"""Mail's recipients, and which of them are outside the organisation."""

from dataclasses import dataclass

import msgspec
import numpy as np
import polars as pl

from offhabit.arrays import Array, Flags, Ints
from offhabit.features.catalogue import Feature
from offhabit.features.cells import Cells
from offhabit.features.fields import empty
from offhabit.features.runs import blend, group, least_of_each
from offhabit.features.tally import Tally
from offhabit.hashing import flatten, hash_span
from offhabit.jit import kernel
from offhabit.schema.events import CATEGORIES

_EMAIL = CATEGORIES.index("email")
_MAX_DOMAINS = 64
_VOTE_DECAY = 0.97
# Mail that reached the user says nothing about whom the user writes to.
_INCOMING = "(?i)receiv|view|read|open|access|deliver"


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


def _addresses(lists: pl.Series, cells: Ints) -> Addresses:
    found = np.empty((0, 3), np.uint64)
    if len(cells):
        text, ends = flatten(lists.gather(cells))
        text = text | (((text >= ord("A")) & (text <= ord("Z"))).view(np.uint8) << 5)
        found = np.empty((np.count_nonzero(text == ord("@")), 3), np.uint64)
        found = found[: _split(text, ends, found)]
    return Addresses(cells[found[:, 0]], found[:, 1], found[:, 2])


def domain_hashes(domains: list[str]) -> Array:
    return _addresses(pl.Series([f"@{domain}" for domain in domains], dtype=pl.String), np.arange(len(domains))).domain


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


class Mail:
    """The mail that a window's users sent."""

    def __init__(self, cells: Cells, row: Ints):
        self._cells, self._row = cells, row
        self._sent = np.flatnonzero((cells.numbers("category") == _EMAIL) & (cells.hashes["resource"] != 0))
        first, action = group(cells.hashes["action"][self._sent])
        incoming = cells.frame["action"].gather(self._sent[first]).str.contains(_INCOMING).to_numpy()
        self._sent = self._sent[~incoming[action]]
        self.recipients = _addresses(cells.frame["resource"], self._sent)

    def domain_votes(self) -> Array:
        """One vote by each user for each domain that they sent from; failing that, for each that they wrote to."""
        senders = _addresses(self._cells.frame["sender"], self._sent[self._cells.hashes["sender"][self._sent] != 0])
        voters = senders if len(senders.cell) else self.recipients
        return voters.domain[group(blend(self._row[voters.cell], voters.domain))[0]]

    def measure(self, tally: Tally, home: Array) -> None:
        recipients, size = self.recipients, len(self._cells)
        outside: Flags = ~np.isin(recipients.domain, home)
        leaving = np.flatnonzero(np.bincount(recipients.cell[outside], minlength=size))
        tally.add(Feature("outside", "email"), leaving, self._cells.numbers("count")[leaving])
        attachments = self._cells.numbers("attachments")
        laden = leaving[attachments[leaving] > 0]
        tally.add(Feature("outside_attachments", "email"), laden, attachments[laden])

        lengths = np.bincount(recipients.cell, minlength=size)
        mails = np.flatnonzero(lengths)
        first, user = group(self._row[mails])
        longest = mails[least_of_each(user, len(first), -lengths[mails])]
        tally.add(Feature("recipients", "email"), longest, lengths[longest])
