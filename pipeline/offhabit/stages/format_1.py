"""Converts a window stage's state of format 1. The other stages' parts, and messages, still read as they are."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from offhabit import codec
from offhabit.signals.feature import Feature
from offhabit.signals.registry import MEASURES

# A value's kind was the top three of its 32 bits.
_KINDS = ("action", "host", "src_ip", "country", "resource", "recipient")
_KEY_BITS = 29
# An open window's cells had a bit for each of these columns, set if the value was past its cap.
_FOLDED = ("action", "host", "resource", "src_ip", "country", "sender")
_DEPARTED_AFTER = 31 * 86_400_000_000


def window_parts(parts: Mapping[str, bytes]) -> dict[str, bytes]:
    old = {
        name.removeprefix("profiles/"): codec.decode(part, Any)
        for name, part in parts.items()
        if name.startswith("profiles/")
    }
    kept = {
        name: _cells(part) if "/rows." in name else part
        for name, part in parts.items()
        if not name.startswith("profiles/")
    }
    return kept | {f"profiles/{name}": codec.encode(part) for name, part in _profiles(old).items()}


def _cells(part: bytes) -> bytes:
    frame, folded = codec.decode(part, pl.DataFrame), pl.col("folded")
    blanked = (pl.when(folded & (1 << bit) == 0).then(name).alias(name) for bit, name in enumerate(_FOLDED))
    return codec.encode(frame.with_columns(*blanked, folded=folded != 0))


def _profiles(old: dict[str, Any]) -> dict[str, Any]:
    roster, memory, diary, history, staff = (old[name] for name in ("roster", "memory", "diary", "history", "staff"))
    amounts = np.flatnonzero([MEASURES[Feature(**each).measure].amount is not None for each in old["features"]])
    tables = {f"history.{name}": history[name][:, amounts] for name in ("ring", "values", "weights", "mean")}
    tables |= {f"hours.{name}": diary[name] for name in ("presence", "weekdays", "volume", "starts")}
    tables |= {"hours.recent": diary["hours"], "history.total": history["total"], "worked": roster["windows"].copy()}
    values = {}
    for code, kind in enumerate(_KINDS):
        tables[f"{kind}.totals"] = np.column_stack([memory["uses"][:, code], memory["first_uses"][:, code]])
        own, common = (memory["pairs"] >> _KEY_BITS & 7) == code, memory["common"] >> _KEY_BITS == code
        values[kind] = {name: memory[name][common] for name in ("common_weights", "owners", "owner_weights")} | {
            "pairs": memory["pairs"][own] & ~(7 << _KEY_BITS),
            "weights": memory["weights"][own],
            "common": memory["common"][common] & ~(7 << _KEY_BITS),
        }
    # Format 1 left the rows of expired users where they were.
    for table in tables.values():
        table[roster["windows"][: len(table)] == 0] = 0
    bursts = old["temperament"]
    shared = {
        "week": old["week"],
        "home_domains": old["home"],
        "adoption": old["adoption"],
        "burstiness": bursts | {name: bursts[name][amounts] for name in ("high", "spent", "debuts")},
        "staff": {
            "people": staff["people"],
            "gone_from": {user: since + _DEPARTED_AFTER for user, since in staff["missing_since"].items()},
        },
    }
    groups = {"table": tables, "values": values, "shared": shared}
    return {f"{group}/{name}": part for group, named in groups.items() for name, part in named.items()} | {
        "roster": roster | {"closed": memory["windows"]},
        "books": {"features": old["features"]},
    }
