"""Builds `ValuesView`: each user's distinct actions, recipients, resources, folders and context."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from offhabit.arrays import Array, Ints
from offhabit.detectors.values_view import (
    FIRST_FOLDER,
    FOLDER_DEPTHS,
    KIND_SHIFT,
    KINDS,
    RECIPIENT,
    ValuesView,
    folder_ends,
    value_keys,
)
from offhabit.hashing import hash_of, hash_span, hash_strings
from offhabit.jit import kernel
from offhabit.profiles.activity import Activity
from offhabit.profiles.addresses import mail_of
from offhabit.profiles.grouping import blend, group, group_by_row, rank_in_run, run_starts
from offhabit.profiles.work import actions_of, hosts_of, recipients_of, resources_of, work_of
from offhabit.schema.events import CATEGORIES
from offhabit.strings import concatenated

_KIND_OF_FIELD = {
    "app": "app",
    **dict.fromkeys(("target_user", "destination"), "account"),
    **dict.fromkeys(("host", "src_host", "device_id"), "machine"),
    **dict.fromkeys(("src_ip", "asn", "country"), "origin"),
    **dict.fromkeys(("browser", "os"), "client"),
}
# Of each kind, a user keeps the values with the smallest hashes: the same ones from one window to the next.
_MOST = np.array([64 if kind in ("action", "recipient", "resource") else 16 for kind in KINDS])
# A value that was used in this many windows is seldom a reason, and its cells are not sent as evidence.
_FAMILIAR = 5
_EMAIL = CATEGORIES.index("email")


class _Found(NamedTuple):
    field: str
    cells: Ints
    keys: Ints


def values_view(activity: Activity) -> ValuesView:
    found = list(_values(activity))
    cells, keys = np.concatenate([it.cells for it in found]), np.concatenate([it.keys for it in found], dtype=np.int64)
    first, number = group_by_row(activity.row[cells], keys, len(activity.users))
    events = np.bincount(number, activity.count[cells], len(first))
    shown = np.zeros(len(activity.row), bool)
    shown[_least_familiar(activity)] = True
    activity.show(np.flatnonzero(shown))
    among_shown = np.flatnonzero(shown[cells])
    np.maximum.at(first, number[among_shown], among_shown)
    pairs = activity.row[cells[first]] << 32 | keys[first]
    order = pairs.argsort()
    order = order[rank_in_run(pairs[order] >> KIND_SHIFT) < _MOST[keys[first[order]] >> KIND_SHIFT]]
    kept = first[order]
    fields = np.searchsorted(np.cumsum([len(it.cells) for it in found]), kept, "right")
    cells, keys = cells[kept], keys[kept].astype(np.uint32)

    # One text for each distinct value. The folders of one path share it.
    named, value = group(keys.astype(np.uint64))
    places, text = np.unique(fields[named] << 32 | cells[named], return_inverse=True)
    parts = np.split(places, run_starts(places >> 32)[1:]) if len(places) else ()
    texts = concatenated([activity.cells.flat(found[part[0] >> 32].field, part & 0xFFFFFFFF) for part in parts])

    return ValuesView(
        bounds=np.searchsorted(activity.row[cells], np.arange(len(activity.users) + 1)),
        keys=keys,
        events=events[order].astype(np.float32),
        cells=cells.astype(np.int32),
        quoted=text[value].astype(np.int32),
        texts=texts,
        addresses=_addresses(activity),
    )


def _values(activity: Activity) -> Iterator[_Found]:
    hashes, work = activity.cells.hashes, activity.derived(work_of)
    cells = np.flatnonzero(work & (hashes("action") != 0))
    actions = blend(activity.category[cells], activity.failed[cells], hashes("action")[cells])
    yield _Found("action", cells, value_keys(KINDS.index("action"), actions))

    recipients = activity.derived(mail_of).recipients
    yield _Found("resource", recipients.cell, value_keys(RECIPIENT, recipients.address))

    # People return to some depth of a path, which differs from log to log. Every depth is given, as a kind of its own.
    cells = np.flatnonzero(work & (hashes("resource") != 0) & (activity.category != _EMAIL))
    if len(cells):
        first, path = group(hashes("resource")[cells])
        folders = _folders(*activity.cells.flat("resource", cells[first]))
        present = (folders != 0).take(path, axis=0)
        of_folders = value_keys(FIRST_FOLDER + np.arange(FOLDER_DEPTHS), folders).take(path, axis=0)[present]
        keys = np.append(value_keys(KINDS.index("resource"), hashes("resource")[cells]), of_folders)
        yield _Found("resource", np.append(cells, cells.repeat(np.count_nonzero(folders, axis=1)[path])), keys)

    for field, kind in _KIND_OF_FIELD.items():
        if activity.cells.has(field):
            cells = np.flatnonzero(work & (hashes(field) != 0))
            yield _Found(field, cells, value_keys(KINDS.index(kind), blend(hashes(field)[cells] ^ hash_of(field))))


@kernel
def _folders(text: Array, ends: Array) -> Array:
    """By path and depth, the folder's hash; zero past the last."""
    hashes, stops = np.zeros((len(ends), FOLDER_DEPTHS), np.uint64), np.empty(FOLDER_DEPTHS, np.int64)
    for path in range(len(ends)):
        start = ends[path - 1] if path else 0
        for depth in range(folder_ends(text, start, ends[path], stops)):
            hashes[path, depth] = hash_span(text, start, stops[depth])
    return hashes


def _addresses(activity: Activity) -> Ints:
    """The directory's address; or else the name, with the home domain that was taken from it."""
    people = activity.staff.people
    home = next((f"@{domain}" for domain in activity.staff.home_domains if "." in domain), "")
    names = [
        people[entry].email or (user if "@" in user else user + home)
        for user, entry in zip(activity.users, activity.postings.entry.tolist(), strict=True)
    ]
    return value_keys(RECIPIENT, hash_strings([name.lower() for name in names]))


def _least_familiar(activity: Activity) -> Ints:
    """For each user, a few cells with the values that are least their own and most other people's."""
    chosen = []
    for uses_of, most in (actions_of, 1), (hosts_of, 1), (recipients_of, 2), (resources_of, 3):
        uses = activity.derived(uses_of)
        own = uses.recall.own - 0.1 * np.log1p(uses.recall.everyone)
        order = np.argsort(uses.row + own / (2 * np.abs(own) + 2), kind="stable")
        order = order[rank_in_run(uses.row[order]) < most]
        # Everyone has an action, and so at least one cell.
        chosen.append(uses.cell[order[(own[order] < _FAMILIAR) | (uses_of is actions_of)]])
    return np.concatenate(chosen)
