"""Posting alerts to a webhook."""

from typing import Annotated, Literal

from msgspec import Meta

from offhabit.settings.duration import Duration, microseconds
from offhabit.settings.section import Section

Chat = Literal["slack", "teams", "google-chat"]


class WebhookSettings(Section, frozen=True):
    """Posting alerts to `--webhook`."""

    timeout: Annotated[Duration, Meta(description="How long to wait for a connection, and for the reply.")] = "30s"

    def __post_init__(self) -> None:
        if not microseconds("1s") <= microseconds(self.timeout) <= microseconds("1h"):
            raise ValueError('timeout must be from "1s" to "1h"')
