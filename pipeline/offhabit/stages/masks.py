"""The combiner's pseudonyms: whose names to hide in what it sends. With no key it keeps nothing."""

from collections.abc import Iterable, Iterator, Mapping

import msgspec
from msgspec.structs import replace

from offhabit import codec
from offhabit.features.context import Context
from offhabit.people.masking import masked_alert
from offhabit.people.pseudonyms import Pseudonyms
from offhabit.people.snapshot import Person, Snapshot
from offhabit.schema.alerts import Alert, Provisional
from offhabit.schema.events import DAY
from offhabit.schema.shortlist import Unmasked
from offhabit.settings import Settings

_PART = "names"


class _Known(msgspec.Struct):
    directory: Snapshot | None = None  # the latest
    active: dict[str, tuple[str | None, int]] = {}  # each user's full name, and the start of their last window


class Masks:
    def __init__(self, settings: Settings) -> None:
        self._key = settings.pseudonyms.key
        self._remember = settings.features.expire_days * DAY
        self._known = _Known()
        self._changed()

    def _changed(self) -> None:
        self._pseudonyms: Pseudonyms | None = None
        self._encoded = b""

    @property
    def pseudonyms(self) -> Pseudonyms:
        """A function of the stored state alone, so that an alert that is sent again is the same."""
        if self._pseudonyms is None:
            self._pseudonyms, known = Pseudonyms(self._key), self._known
            self._pseudonyms.learn(known.directory.people if known.directory else ())
            self._pseudonyms.learn(Person(user, name) for user, (name, _) in known.active.items())
        return self._pseudonyms

    def add_directory(self, snapshot: Snapshot) -> None:
        if self._key and (not self._known.directory or snapshot.valid_from >= self._known.directory.valid_from):
            self._known.directory = snapshot
            self._changed()

    def add_window(self, start: int, contexts: Iterable[Context]) -> None:
        if self._key:
            active = {user: seen for user, seen in self._known.active.items() if start - seen[1] <= self._remember}
            for context in contexts:
                active |= {
                    user: (name, start) for user, name in zip(context.users, context.people["name"], strict=True)
                }
            self._known.active = active
            self._changed()

    def forget(self, user: str) -> None:
        known = self._known
        known.active.pop(user, None)
        if known.directory:
            known.directory = replace(known.directory, people=[it for it in known.directory.people if it.user != user])
        self._changed()

    def hide(self, alert: Alert | Provisional, *, also_unmasked: bool) -> Iterator[msgspec.Struct]:
        if self._key and also_unmasked:
            forms = (alert, None) if isinstance(alert, Alert) else (None, alert)
            yield Unmasked(self.pseudonyms.fingerprint, *forms)
        yield masked_alert(alert, self.pseudonyms)

    def real_id(self, shown: str, among: Iterable[str]) -> str:
        return next((each for each in among if self.pseudonyms.id(each) == shown), shown) if self._key else shown

    def snapshot(self) -> dict[str, bytes]:
        self._encoded = self._encoded or codec.encode(self._known)
        return {_PART: self._encoded} if self._key else {}

    def restore(self, parts: Mapping[str, bytes]) -> None:
        self._known = codec.decode(parts[_PART], _Known) if self._key and _PART in parts else _Known()
        self._changed()
