"""An analyst's verdict on an alert of a scan, with no broker."""

from pathlib import Path

from offhabit.errors import OffhabitError
from offhabit.messages import Verdict
from offhabit.runner import pending
from offhabit.runner.keeper import Keeper
from offhabit.runner.store import FOLLOW_PART, STATE_FILE, StateInUse, Stored, locked, require_state, write_state
from offhabit.settings import Settings
from offhabit.stages.combiner import CombinerStage, Receipt
from offhabit.stages.state import StageId, dump, load
from offhabit.text import printable

_COMBINER = StageId("combiner")


def record_verdict(state: Path, settings: Settings, alert_id: str, verdict: bool | None) -> None:
    """It counts from the next scan with that state on. None takes a verdict back."""
    if not state.is_dir():
        require_state(state, settings)  # says that there is none, before the lock would make the folder
    try:
        with locked(state):
            stored = require_state(state, settings)
            keeper = Keeper(state, settings, stored.runner)
            stored.stages[_COMBINER] = dump(
                _with(Verdict(alert_id, verdict), stored, state, settings, keeper), settings
            )
            write_state(state, stored, settings)
            keeper.stored()
    except StateInUse:
        # A scan that follows never lets go of the lock, and takes waiting messages in every round.
        if not (state / STATE_FILE).exists() or FOLLOW_PART not in (stored := require_state(state, settings)).runner:
            raise
        _with(Verdict(alert_id, verdict), stored, state, settings)
        pending.leave(state, [Verdict(alert_id, verdict)])


def _with(
    verdict: Verdict, stored: Stored, state: Path, settings: Settings, keeper: Keeper | None = None
) -> CombinerStage:
    """The stored combiner once it has taken the verdict."""
    combiner = CombinerStage(settings)
    load(combiner, stored.stages[_COMBINER], settings)
    if keeper:
        keeper.pass_on_pending(combiner)  # earlier verdicts, which must not overrule this one later
    if Receipt(verdict.alert_id, verdict.verdict, known=True) not in list(combiner.handle(verdict)):
        days = settings.alerts.remember_days
        raise OffhabitError(f"the state in {state} has no alert {printable(verdict.alert_id)} in its last {days} days")
    return combiner
