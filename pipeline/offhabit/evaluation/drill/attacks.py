"""Typical attacks, as events modelled on the victim's own: they fill only the fields that these logs fill."""

from collections.abc import Callable, Sequence
from random import Random
from typing import Any, NamedTuple

import polars as pl

from offhabit.schema.events import CATEGORIES, EVENT_SCHEMA, MINUTE, SECOND

# Far apart, so that whichever the victim is in, the others are abroad.
_PLACES = ("BR", -23.6, -46.6), ("NG", 6.5, 3.4), ("VN", 21.0, 105.8), ("IS", 64.1, -21.9), ("NZ", -36.8, 174.8)
_CLIENTS = (
    ("python-requests/2.32.3", "Python Requests", "Other"),
    ("Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0", "Firefox", "Linux"),
)
_GRAVE_ACTIONS: tuple[dict[str, str], ...] = (
    {"action": "stop logging", "meaning": "logging_off", "resource": "audit log"},
    {"action": "assign role", "meaning": "privilege_granted", "granted": "Administrator"},
    {"action": "set forwarding", "meaning": "mail_forwarded", "destination": "archive@drill.invalid"},
)
_SESSION_EVENTS, _SPRAYED = 20, 30
_LEAST_FILES, _TIMES_THE_DAYS = 200, 10


class Scene(NamedTuple):
    own: pl.DataFrame  # the victim's events of that day that the attack can be modelled on
    colleagues: Sequence[str]
    draw: Random


def _among(*categories: str) -> pl.Expr:
    return pl.col("category").is_in([number for number, name in enumerate(CATEGORIES) if name in categories])


def _has(*fields: str) -> pl.Expr:
    return pl.any_horizontal(pl.col(*fields).is_not_null())


_WORKED = ~pl.col("failed")
_SIGNS_IN = _among("auth") & ~pl.col("action").str.contains("(?i)(log|sign).?(off|out)|session.?(end|clos)")


def _like(event: pl.DataFrame, times: Sequence[int], **fields: Any) -> pl.DataFrame:
    """Copies of one event at these offsets from it. A list gives each copy its own value."""
    fields = {"time": [event["time"][0] + each for each in times], "id": None, "count": 1, "source": "drill"} | fields
    columns = {
        name: pl.Series(value if isinstance(value, list) else [value] * len(times), dtype=EVENT_SCHEMA[name])
        for name, value in fields.items()
    }
    return event[[0] * len(times)].with_columns(**columns)


def _pick(scene: Scene) -> pl.DataFrame:
    return scene.own[scene.draw.randrange(len(scene.own))]


def _intruder(event: pl.DataFrame, draw: Random, *, own_session: bool) -> dict[str, Any]:
    """Another country, network and client. Addresses and network numbers are from ranges that nobody is given."""
    country, latitude, longitude = draw.choice([place for place in _PLACES if place[0] != event["country"][0]])
    agent, browser, system = draw.choice(_CLIENTS)
    number = draw.randrange(1000)
    context = {
        "src_ip": f"198.{18 + number // 256 % 2}.{number % 256}.{draw.randrange(1, 255)}",
        "country": country,
        "latitude": latitude,
        "longitude": longitude,
        "asn": str(64512 + number),
        "network": f"Hosting {number}",
        "user_agent": agent,
        "browser": browser,
        "os": system,
        "managed": False,
        "device_id": None,
        "src_host": None,
    } | ({"session": f"drill-{number}"} if own_session else {})
    return {name: value for name, value in context.items() if event[name][0] is not None}


def _stolen_session(scene: Scene) -> pl.DataFrame:
    event = _pick(scene)
    times = [(10 + step) * MINUTE for step in range(_SESSION_EVENTS)]
    return _like(event, times, **_intruder(event, scene.draw, own_session=False))


def _stolen_password(scene: Scene) -> pl.DataFrame:
    event = _pick(scene)
    return _like(event, [30 * MINUTE, 50 * MINUTE], **_intruder(event, scene.draw, own_session=True))


def _password_spray(scene: Scene) -> pl.DataFrame:
    event = _pick(scene)
    context = _intruder(event, scene.draw, own_session=True)
    tried = scene.draw.sample(scene.colleagues, min(_SPRAYED, len(scene.colleagues)))
    times = [step * MINUTE for step in range(1, len(tried) + 2)]
    wrong = {"failed": True, "failure_reason": "password", "session": None, "target_user": None}
    failures = _like(event, times[:-1], user=tried, spelling=tried, **context | wrong)
    return pl.concat([failures, _like(event, times[-1:], **context)])


def _bulk_download(scene: Scene) -> pl.DataFrame:
    event = _pick(scene)
    files = range(max(_LEAST_FILES, _TIMES_THE_DAYS * int(scene.own["count"].sum())))
    folder, slash, name = event["resource"][0].rpartition("/")
    times = [SECOND + step * 40 * MINUTE // len(files) for step in files]
    size = event["bytes"][0] and event["bytes"][0] // event["count"][0]
    return _like(event, times, resource=[f"{folder}{slash}{step}-{name}" for step in files], bytes=size)


def _grave_action(scene: Scene) -> pl.DataFrame:
    event, action = _pick(scene), scene.draw.choice(_GRAVE_ACTIONS)
    fields = dict.fromkeys(("resource", "bytes", "attachments", "sender", "destination", "granted", "details"))
    target = event["user"][0] if "granted" in action else None
    return _like(event, [5 * MINUTE], category=CATEGORIES.index("admin"), target_user=target, **fields | action)


class Attack(NamedTuple):
    make: Callable[[Scene], pl.DataFrame]
    model: pl.Expr  # the victim's events that it can be modelled on
    needs: str  # what logs must hold to show it
    sign: pl.Expr | None = None  # an event that they must also hold, of anyone


ATTACKS = {
    "stolen session": Attack(
        _stolen_session,
        _WORKED & _has("session") & _has("src_ip", "user_agent"),
        "sessions with an address or a user agent",
    ),
    "stolen password": Attack(
        _stolen_password, _WORKED & _SIGNS_IN & _has("src_ip", "country"), "sign-ins with an address or a country"
    ),
    "password spray": Attack(
        _password_spray,
        _WORKED & _SIGNS_IN & _has("src_ip"),
        "failed and successful sign-ins with an address",
        _among("auth") & pl.col("failed") & _has("src_ip"),
    ),
    "bulk download": Attack(
        _bulk_download,
        _WORKED
        & _has("resource")
        & (
            (pl.col("meaning") == "downloaded")
            | _among("file", "cloud", "media", "web") & pl.col("action").str.contains("(?i)download|export|copy|^read$")
        ),
        "downloads or copies of files",
    ),
    "grave action": Attack(
        _grave_action,
        _WORKED,
        "administrative actions",
        _among("admin", "privilege") | pl.col("meaning").is_in([action["meaning"] for action in _GRAVE_ACTIONS]),
    ),
}
