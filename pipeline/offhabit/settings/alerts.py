"""Which scores become alerts."""

from datetime import date
from typing import Annotated

from msgspec import Meta

from offhabit.settings.section import Section


class Suppression(Section, frozen=True):
    """Alerts that are expected for a while. They are counted, not sent."""

    until: Annotated[date, Meta(description="The last day that the rule covers, by the logs' own time.")]
    user: Annotated[str, Meta(min_length=1, description="A canonical name; `*` stands for any text.")] = "*"
    feature: Annotated[
        str, Meta(min_length=1, description="As in an alert's reasons, such as `media.*`. Other reasons still alert.")
    ] = "*"
    team: Annotated[str | None, Meta(description="Only for this team or department of the directory.")] = None

    def __post_init__(self) -> None:
        if self.user == self.feature == "*" and not self.team:
            raise ValueError("a suppression rule needs a user or a feature, or a team")


class AlertSettings(Section, frozen=True):
    """Which scores become alerts."""

    suppress: Annotated[
        tuple[Suppression, ...], Meta(description="Rules, each with `until` and any of `user`, `team` and `feature`.")
    ] = ()
    watch: Annotated[
        tuple[str, ...],
        Meta(description="Users who alert at a quarter of the usual probability, and come first within the budget."),
    ] = ()
    remember_days: Annotated[
        int, Meta(ge=14, le=3660, description="How long an alert and its verdict are kept, and so can be answered.")
    ] = 400
