"""Choosing among alerts by time and by person."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from offhabit.errors import UsageError
from offhabit.people.directory import directory_of
from offhabit.people.names import Names
from offhabit.people.pseudonyms import Pseudonyms
from offhabit.schema.alerts import Finding
from offhabit.settings import Settings
from offhabit.settings.duration import DURATION_PATTERN, microseconds


def _moment(text: str, zone: ZoneInfo) -> datetime:
    try:
        if re.match(DURATION_PATTERN, text.lower()):
            return datetime.now(UTC) - timedelta(microseconds=microseconds(text.lower()))
        time = datetime.fromisoformat(text.upper())
    except (ValueError, OverflowError):
        raise UsageError(f"--since must be such as 2026-03-02, 2026-03-02T08:00 or 7d, not {text!r}") from None
    return time if time.tzinfo else time.replace(tzinfo=zone)


def chooser(settings: Settings, since: str | None, user: str | None) -> Callable[[Finding], bool]:
    """`user` is in any spelling, or a pseudonym."""
    after = None if since is None else _moment(since.strip(), ZoneInfo(settings.timezone))
    if user is not None:
        names = Names(settings.input, directory_of(settings))
        user = Pseudonyms(settings.pseudonyms.key).of(names.canonical(user))
    return lambda alert: user in (None, alert.user) and (after is None or alert.window_end > after)
