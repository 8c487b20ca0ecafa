"""A running console: its store, its link to the pipeline, and the thread that keeps the two in step."""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from offhabit.console import intake, log, tuning
from offhabit.console.decisions import TUNING, name_hash
from offhabit.console.link import Link
from offhabit.console.population import Population
from offhabit.console.store import Store
from offhabit.errors import OffhabitError
from offhabit.runner.store import locked
from offhabit.settings import Settings

_PAUSE_SECONDS = 0.5
# A change is safe in the store before this wait, which only keeps the answer from running ahead of its delivery.
_DELIVERY_SECONDS = 3


class Console:
    def __init__(self, store: Store, link: Link, note: Callable[[str], None]) -> None:
        self.store = store
        self.link = link
        self.population = Population(store, link)
        self.trouble = ""  # why the last attempt to keep in step failed
        self._note = note
        self._wake = threading.Event()
        self._delivered = threading.Condition()
        self._stopping = False

    def unsent(self) -> int:
        return int(self.store.value("SELECT count(*) FROM decisions WHERE NOT sent AND kind != 'look'"))

    def await_delivery(self) -> None:
        self._wake.set()
        with self._delivered:
            self._delivered.wait_for(lambda: self.trouble or not self.unsent(), _DELIVERY_SECONDS)

    def step(self) -> bool:
        """True if more is waiting."""
        self._deliver()
        changes, more = self.store.changes, self.link.pull(self)
        if self.store.fact("erasing", set[str], set()):
            self._finish_erasing()
        if changes != self.store.changes and not more:
            intake.expire(self.store)
        return more

    def _deliver(self) -> None:
        store = self.store
        if unsent := log.decisions(store, "NOT sent"):
            self.link.push(unsent, tuning.current(store) if any(each.kind in TUNING for each in unsent) else None)
            with store.transaction():
                # One that was blanked meanwhile must go again.
                for decision in log.decisions(store, "NOT sent"):
                    if decision in unsent:
                        store.run("UPDATE decisions SET sent = 1 WHERE id = ?", decision.id)
        with self._delivered:
            self._delivered.notify_all()

    def _finish_erasing(self) -> None:
        """A scan's events are erased with its state."""
        store = self.store
        if self.link.live:
            wanted = store.fact("erasing", set[str], set())
            self.link.events.forget([user for user in self.link.events.users() if name_hash(user) in wanted])
        self.population.renew()
        store.set_fact("erasing", [])
        store.scrub()

    def keep_in_step(self) -> None:
        with suppress(OffhabitError):
            self.population.recent("")  # loads compiled code, which the first person's page would wait for
        while not self._stopping:
            self._wake.clear()
            try:
                more, self.trouble = self.step(), ""
            except Exception as error:  # the pages go on serving what is stored, and say what is wrong
                trouble = str(error) if isinstance(error, OffhabitError | OSError) else repr(error)
                if trouble != self.trouble:
                    self._note(f"offhabit: {trouble}")
                more, self.trouble = False, trouble
            if not more:
                self._wake.wait(_PAUSE_SECONDS)

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()


@contextmanager
def opened(folder: Path, settings: Settings, link: Link, note: Callable[[str], None]) -> Iterator[Console]:
    """It has caught up with the pipeline before it is handed over, so that nobody erased meanwhile is shown."""
    with closing(link), closing(Store(folder, settings)) as store, locked(folder):
        console = Console(store, link, note)
        console.step()
        intake.require_key(store)
        intake.follow_key(store)
        thread = threading.Thread(target=console.keep_in_step, name="console", daemon=True)
        thread.start()
        try:
            yield console
        finally:
            console.stop()
            thread.join()
