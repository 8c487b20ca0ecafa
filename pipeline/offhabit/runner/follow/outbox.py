"""Alerts on their way out. They are stored with the state before anyone is told, so a kill repeats one at worst."""

import threading
import time
from collections.abc import Callable
from queue import Empty, SimpleQueue

import msgspec

from offhabit.errors import OffhabitError
from offhabit.outputs.webhook import Refused, Webhook
from offhabit.schema.alerts import Alert, Provisional, to_json
from offhabit.text import counted

_RETRY_SECONDS = 60
_REMEDY = "start again with --resend to post them"

Notice = Alert | Provisional


class Letter(msgspec.Struct):
    """The two kinds of alert have no tag to tell them by."""

    provisional: bool
    content: bytes

    def opened(self) -> Notice:
        if self.provisional:
            return msgspec.json.decode(self.content, type=Provisional)
        return msgspec.json.decode(self.content, type=Alert)


class Outbox(msgspec.Struct):
    unshown: list[Letter] = []
    unposted: list[Letter] = []
    set_aside: list[Letter] = []

    def add(self, notice: Notice, *, to_post: bool) -> None:
        letter = Letter(isinstance(notice, Provisional), to_json(notice))
        self.unshown.append(letter)
        if to_post:
            self.unposted.append(letter)

    def forget(self, names: set[str]) -> None:
        for letters in (self.unshown, self.unposted, self.set_aside):
            letters[:] = [letter for letter in letters if letter.opened().user not in names]


class Kept(msgspec.Struct):
    """What following adds to a scan's state."""

    since: int  # when it was first started, in nanoseconds
    outbox: Outbox = msgspec.field(default_factory=Outbox)


class Poster:
    """Posts in order, on a thread of its own, so that a webhook that is away holds up no reading."""

    def __init__(self, webhook: Webhook, note: Callable[[str], None]) -> None:
        self._webhook, self._note = webhook, note
        self._requests: SimpleQueue[Letter] = SimpleQueue()
        self._results: SimpleQueue[tuple[Letter, BaseException | None]] = SimpleQueue()
        self._handed: list[Letter] = []
        # A daemon, so that an exit does not wait out its attempts.
        threading.Thread(target=self._work, name="webhook", daemon=True).start()

    def exchange(self, outbox: Outbox, patience: float = 0) -> bool:
        """Hands over what waits, and takes out of the outbox what is done. Gives whether any was."""
        for letter in outbox.unposted[len(self._handed) :]:
            self._handed.append(letter)
            self._requests.put(letter)
        waiting, deadline = len(self._handed), time.monotonic() + patience
        while self._handed:
            try:
                letter, failure = self._results.get(timeout=max(0, deadline - time.monotonic()))
            except Empty:
                break
            if isinstance(failure, Refused):
                outbox.set_aside.append(letter)
                self._note(f"offhabit: {failure}. It is set aside ({len(outbox.set_aside)} in all); {_REMEDY}")
            elif failure:
                raise failure
            del self._handed[0], outbox.unposted[0]
        return len(self._handed) < waiting

    def _work(self) -> None:
        while True:
            letter = self._requests.get()
            try:
                self._post(letter.opened())
                self._results.put((letter, None))
            except Exception as error:
                self._results.put((letter, error))

    def _post(self, notice: Notice) -> None:
        while True:
            try:
                return self._webhook.send(notice)
            except Refused:
                raise
            except OffhabitError as error:
                self._note(f"offhabit: {error}; trying again in {_RETRY_SECONDS} s")
                time.sleep(_RETRY_SECONDS)


def on_waiting(outbox: Outbox) -> list[str]:
    lines = [f"{counted(len(outbox.unposted), 'alert')} waiting for the webhook."] if outbox.unposted else []
    return lines + ([f"{counted(len(outbox.set_aside), 'alert')} set aside; {_REMEDY}."] if outbox.set_aside else [])
