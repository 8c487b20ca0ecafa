"""What a console needs of a pipeline, whether that is a scan's folder or a live deployment."""

from typing import TYPE_CHECKING, Protocol

from offhabit.console.decisions import Decision
from offhabit.messages import Tuning
from offhabit.outputs.kept_events import KeptEvents
from offhabit.stages.state import StageId

if TYPE_CHECKING:
    from offhabit.console.service import Console


class Link(Protocol):
    live: bool
    events: KeptEvents

    def pull(self, console: "Console") -> bool:
        """Take in what is new, without waiting for more. True if more is waiting."""

    def push(self, decisions: list[Decision], tuning: Tuning | None) -> None:
        """Returns once they cannot be lost. `tuning` is given if they change it. May be repeated after a crash."""

    def stage(self, which: StageId) -> dict[str, bytes] | None:
        """As it was last stored."""

    def close(self) -> None: ...
