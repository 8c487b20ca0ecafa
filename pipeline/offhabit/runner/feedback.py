"""An analyst's verdict on an alert of a scan, with no broker."""

from pathlib import Path

from offhabit.errors import OffhabitError
from offhabit.messages import Verdict
from offhabit.runner.keeper import Keeper
from offhabit.runner.store import locked, require_state, write_state
from offhabit.settings import Settings
from offhabit.stages.combiner import CombinerStage, Receipt
from offhabit.stages.state import StageId, dump, load
from offhabit.text import printable

_COMBINER = StageId("combiner")


def record_verdict(state: Path, settings: Settings, alert_id: str, verdict: bool | None) -> None:
    """It counts from the next scan with that state on. None takes a verdict back."""
    if not state.is_dir():
        require_state(state, settings)  # says that there is none, before the lock would make the folder
    with locked(state):
        stored, combiner = require_state(state, settings), CombinerStage(settings)
        load(combiner, stored.stages[_COMBINER], settings)
        keeper = Keeper(state, settings, stored.runner)
        keeper.pass_on_pending(combiner)  # earlier verdicts, which must not overrule this one later
        if Receipt(alert_id, verdict, known=True) not in list(combiner.handle(Verdict(alert_id, verdict))):
            days = settings.alerts.remember_days
            raise OffhabitError(f"the state in {state} has no alert {printable(alert_id)} in its last {days} days")
        stored.stages[_COMBINER] = dump(combiner, settings)
        write_state(state, stored, settings)
        keeper.stored()
