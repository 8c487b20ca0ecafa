"""Messages that wait in a state's folder for the next scan. Leaving one takes no lock, and each may be taken twice."""

import secrets
import time
from pathlib import Path

import msgspec

from offhabit.atomic_file import replacing
from offhabit.messages import Tuning, Verdict
from offhabit.stages.state import damaged

PENDING_FOLDER = "pending"

Pending = Verdict | Tuning


def _files(state: Path) -> list[Path]:
    return sorted((state / PENDING_FOLDER).glob("[0-9]*.json"))


def leave(state: Path, messages: list[Pending]) -> None:
    (state / PENDING_FOLDER).mkdir(mode=0o700, exist_ok=True)
    # After those that wait, even if the clock has stepped back.
    order = max([time.time_ns(), *(int(path.name[:20]) + 1 for path in _files(state))])
    with replacing(state / PENDING_FOLDER / f"{order:020}-{secrets.token_hex(4)}.json", mode=0o600) as file:
        file.write(msgspec.json.encode(messages))


def waiting(state: Path) -> dict[Path, list[Pending]]:
    """Oldest first. Whoever stores a state that has taken them deletes their files."""
    found = {}
    for path in _files(state):
        try:
            found[path] = msgspec.json.decode(path.read_bytes(), type=list[Pending])
        except FileNotFoundError:  # a scan has just stored its state
            continue
        except msgspec.DecodeError as error:
            raise damaged(f"{path}: {error}") from None
    return found
