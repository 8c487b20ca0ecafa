"""Every view: the field of `Window` that holds it, what builds it, and the detectors that read it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from offhabit.profiles.activity import Activity
from offhabit.views.events import events_of
from offhabit.views.frames import frames_of
from offhabit.views.used_values import values_view


class View(NamedTuple):
    field: str
    build: Callable[[Activity], Any]
    readers: tuple[str, ...]  # it is built only if one of these is enabled


VIEWS: tuple[View, ...] = (
    View("values", values_view, ("lstm",)),
    View("events", events_of, ("smartsifter",)),
    View("frames", frames_of, ("hmad", "occrf")),
)
