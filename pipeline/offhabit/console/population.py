"""Who is known, and the pipeline's state about them as it was last stored."""

import threading

import polars as pl

from offhabit.console import log
from offhabit.console.link import Link
from offhabit.console.refusals import NotFoundError
from offhabit.console.store import Store
from offhabit.features.profiles import Listing
from offhabit.features.recent import Recent
from offhabit.hashing import shard_of
from offhabit.people.directory import directory_of
from offhabit.people.names import Names
from offhabit.people.snapshot import Person, Snapshot
from offhabit.stages.combiner import CombinerStage
from offhabit.stages.state import StageId, load
from offhabit.stages.window import WindowStage
from offhabit.text import printable
from offhabit.triage.ledger import Entry
from offhabit.triage.score_history import Past


def shown_name(store: Store, person: Person) -> str:
    return store.pseudonyms.of(person.user) if store.pseudonyms else person.name or person.user


class Population:
    """One shard's state is in memory at a time."""

    def __init__(self, store: Store, link: Link) -> None:
        self._store = store
        self._link = link
        self._snapshots = directory_of(store.settings)
        self._names = Names(store.settings.input, self._snapshots)
        self._combiner = CombinerStage(store.settings)
        self._window: tuple[int, WindowStage] | None = None
        self._loading = threading.Lock()
        self._listed: dict[str, Person] = {}
        self._people: tuple[int, dict[str, Person], dict[str, Person]] = (-1, {}, {})
        self.counted = self.warm = 0  # with a model, whether or not the state has their names
        self.accounts: dict[str, Listing] = {}
        store.pseudonyms.learn(person for snapshot in self._snapshots for person in snapshot.people)

    def renew(self) -> list[Entry]:
        """Gives the alerts that the pipeline remembers."""
        store, settings = self._store, self._store.settings
        combiner = CombinerStage(settings)
        if parts := self._link.stage(StageId("combiner")):
            load(combiner, parts, settings)
        self.drop_cache()
        listed: dict[str, Person] = {}
        accounts: dict[str, Listing] = {}
        censuses = []
        for shard in range(settings.shards):
            profiles = self._window_stage(shard).profiles
            listed |= {person.user: person for person in profiles.listed()}
            accounts |= {each.user: each for each in profiles.listing()}
            censuses.append(profiles.census())
        self.counted, self.warm = sum(it.known for it in censuses), sum(it.known - it.warming for it in censuses)
        store.pseudonyms.learn([*listed.values(), *map(Person, accounts)])
        self._names = Names(settings.input, self._snapshots or [Snapshot(0, list(listed.values()), [])])
        self._combiner, self._listed, self.accounts = combiner, listed, accounts
        store.changes += 1
        return combiner.ledger.entries()

    def drop_cache(self) -> None:
        with self._loading:
            self._window = None

    @property
    def closed_until(self) -> int:
        return self._combiner.status().closed_until or 0

    def _window_stage(self, shard: int) -> WindowStage:
        with self._loading:
            if not self._window or self._window[0] != shard:
                stage = WindowStage(self._store.settings, shard)
                if parts := self._link.stage(StageId("window", shard)):
                    load(stage, parts, self._store.settings)
                self._window = shard, stage
            return self._window[1]

    def people(self) -> dict[str, Person]:
        """By their real user names. Someone erased is not brought back by the directory alone."""
        store = self._store
        if self._people[0] != (changes := store.changes):
            known = {user: Person(user) for user in self.accounts} | self._listed
            if store.value("SELECT 1 FROM erasures"):
                seen = {user: account.last_seen for user, account in self.accounts.items()}
                known = {user: it for user, it in known.items() if seen.get(user, 0) > log.erased_until(store, user)}
            for user in store.column("SELECT user FROM cases UNION SELECT user FROM near_misses"):
                known[user] = self._listed.get(user, Person(user))
            self._people = changes, known, {store.pseudonyms.of(user): person for user, person in known.items()}
        return self._people[1]

    def warming(self) -> set[str]:
        people = self.people()
        return {user for user, account in self.accounts.items() if not account.ready and user in people}

    def find(self, shown: str) -> Person:
        """With pseudonyms, only by one: a real name must confirm nothing."""
        self.people()
        by_shown, store = self._people[2], self._store
        if person := by_shown.get(shown):
            return person
        if not store.pseudonyms:
            user = self._names.canonical(shown)
            # A state from an earlier release has habits of people whom it never listed.
            if user in by_shown or (log.erased_until(store, user) < 0 and self.recent(user)):
                return by_shown.get(user, Person(user))
        raise NotFoundError(f"nobody is known as {printable(shown)}")

    def find_team(self, shown: str) -> str:
        groups = {group for person in self.people().values() for group in (person.team, person.department) if group}
        for group in sorted(groups):
            if self._store.pseudonyms.text(group).lower() == shown.strip().lower():
                return group
        raise NotFoundError(f"the directory has no team or department {printable(shown)}")

    def recent(self, user: str) -> Recent | None:
        shard = int(shard_of(pl.Series([user]), self._store.settings.shards)[0])
        return self._window_stage(shard).profiles.recent(user)

    def past(self, user: str) -> list[Past]:
        return self._combiner.history.of_user(user)
