"""The link to a scan's state. It never takes the folder's lock: changes wait as messages for the next scan."""

from pathlib import Path
from typing import TYPE_CHECKING

import xxhash

from offhabit.console import intake
from offhabit.console.decisions import VERDICTS, Decision, now
from offhabit.messages import Tuning, Verdict
from offhabit.outputs.kept_events import KeptEvents
from offhabit.runner import pending
from offhabit.runner.findings import Findings, unpacked
from offhabit.runner.keeper import EVENTS_FOLDER
from offhabit.runner.store import STATE_FILE, Stored, require_state
from offhabit.settings import Settings
from offhabit.stages.state import StageId

if TYPE_CHECKING:
    from offhabit.console.service import Console


class ScanLink:
    live = False

    def __init__(self, folder: Path, settings: Settings) -> None:
        self.events = KeptEvents(folder / EVENTS_FOLDER, settings.timezone)
        self._folder = folder
        self._settings = settings
        self._stored: Stored = require_state(folder, settings)
        self._version: tuple[int, int] | None = None

    def pull(self, console: "Console") -> bool:
        file, store, began = (self._folder / STATE_FILE).stat(), console.store, now()
        if self._version == (file.st_ino, file.st_mtime_ns):
            return False
        # In this order, since a scan stores its state before it deletes the messages that it took.
        waiting = [message for messages in pending.waiting(self._folder).values() for message in messages]
        self._stored = require_state(self._folder, self._settings)
        findings, produced = Findings(self._settings, self._stored.runner), file.st_mtime_ns // 1000
        entries = console.population.renew()
        verdicts = {entry.id: entry.verdict for entry in entries}
        verdicts |= {message.alert_id: message.verdict for message in waiting if isinstance(message, Verdict)}
        digests = {start: xxhash.xxh3_64_intdigest(part) for start, part in findings.packed.items()}
        with intake.taking(store) as taking:
            for start, _ in sorted(digests.items() - store.fact("windows read", dict[int, int], {}).items()):
                window = unpacked(findings.packed[start])
                for alert in (*window.notices, *window.alerts):
                    taking.alert(alert, produced)
                if window.shortlist:
                    taking.shortlist(window.shortlist, produced)
            taking.ledger(entries, produced)
            if not store.value("SELECT 1 FROM decisions WHERE NOT sent AND kind = 'verdict'"):
                held = store.mapping("SELECT alert, verdict FROM verdicts")
                for identifier, verdict in verdicts.items():
                    if verdict != held.get(identifier):
                        taking.verdict(identifier, verdict, began)
            store.set_fact("pipeline key", (findings.general.key, produced))
            store.set_fact("sources", findings.general.sources)
            store.set_fact("windows read", digests)
        self._version = file.st_ino, file.st_mtime_ns
        return False

    def push(self, decisions: list[Decision], tuning: Tuning | None) -> None:
        messages: list[pending.Pending] = [
            Verdict(each.alert, VERDICTS[each.value]) for each in decisions if each.kind == "verdict" and each.alert
        ]
        if messages or tuning:
            pending.leave(self._folder, [*messages, tuning] if tuning else messages)

    def stage(self, which: StageId) -> dict[str, bytes] | None:
        return self._stored.stages.get(which)

    def close(self) -> None:
        self._stored = Stored({}, {})
