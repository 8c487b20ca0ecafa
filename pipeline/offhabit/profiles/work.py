"""Which cells count towards an account's amounts, and the values that several signals look at."""

import numpy as np
import polars as pl

from offhabit.arrays import Array, Flags
from offhabit.hashing import hash_of, hash_strings
from offhabit.profiles.activity import Activity
from offhabit.profiles.addresses import mail_of
from offhabit.profiles.folders import in_others_folders
from offhabit.profiles.grouping import blend, group
from offhabit.profiles.origins import origins_of
from offhabit.profiles.tables import Values
from offhabit.profiles.uses import Uses
from offhabit.schema.events import CATEGORIES

ACTIONS = Values("action", 192)
HOSTS = Values("host", 32)
RESOURCES = Values("resource", 256)
RECIPIENTS = Values("recipient", 128)

SITE = r"^[A-Za-z][A-Za-z0-9+.-]*://(?:[^/?#@]*@)?([^/?#:]+)"
_EMAIL, _WEB = CATEGORIES.index("email"), CATEGORIES.index("web")


def having(activity: Activity, field: str, *values: str) -> Flags:
    """The cells in which the field has one of these values."""
    found = np.zeros(len(activity.row), bool)
    for value in values if activity.cells.has(field) else ():
        found |= activity.cells.hashes(field) == hash_of(value)
    return found


def work_of(activity: Activity) -> Flags:
    """Deliberate cells, less what a sync client fetched of the account's own folders to a machine of its own."""
    synced = having(activity, "meaning", "synced")
    if synced.any():
        synced &= ~activity.derived(in_others_folders) & (activity.cells.numbers("managed") >= 0)
        if origins := activity.derived(origins_of):
            synced &= ~origins.unfamiliar
    work: Flags = activity.deliberate & ~synced
    return work


def actions_of(activity: Activity) -> Uses:
    action = activity.cells.hashes("action")
    return activity.uses(ACTIONS, blend(activity.category, action) * ((action != 0) & activity.derived(work_of)))


def hosts_of(activity: Activity) -> Uses:
    return activity.uses(HOSTS, activity.cells.hashes("host") * (activity.deliberate | ~activity.failed))


def resources_of(activity: Activity) -> Uses:
    """Mail has recipients instead, and a web page stands for its site: pages are nearly all new."""
    category = activity.category
    hashes: Array = activity.cells.hashes("resource") * ((category != _EMAIL) & activity.derived(work_of))
    pages = np.flatnonzero((category == _WEB) & (hashes != 0))
    if len(pages):
        first, page = group(hashes[pages])
        addresses = pl.Series(activity.cells.text("resource", pages[first]))
        sites = hash_strings(addresses.str.extract(SITE).str.to_lowercase())[page]
        hashes[pages] = np.where(sites != 0, sites, hashes[pages])
    return activity.uses(RESOURCES, blend(category, hashes) * (hashes != 0))


def recipients_of(activity: Activity) -> Uses:
    recipients = activity.derived(mail_of).recipients
    return activity.uses(RECIPIENTS, recipients.address, recipients.cell)
