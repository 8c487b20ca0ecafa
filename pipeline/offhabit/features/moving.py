"""An account on its way to a new name, in this shard or another."""

import msgspec
import numpy as np
from msgspec.structs import replace

from offhabit.features.matrix import amount_columns
from offhabit.profiles.accounts import Account
from offhabit.profiles.history import BY_AMOUNT
from offhabit.signals.columns import Columns
from offhabit.signals.feature import Feature


class Moving(msgspec.Struct, frozen=True):
    old: str
    new: str
    account: Account
    amounts: list[Feature]  # of its histories, since each shard numbers its columns itself


def refitted(moving: Moving, features: list[Feature]) -> tuple[Account, list[Feature]]:
    """The account with its histories in the order of these features, and the features with any that it adds."""
    columns = Columns(features)
    wanted = [columns.column(feature) for feature in moving.amounts]
    # An action that finds no column here has no history to go on with.
    same = np.flatnonzero([columns.features[column] == it for column, it in zip(wanted, moving.amounts, strict=True)])
    amounts, rows = amount_columns(columns.features), dict(moving.account.rows)
    for name in {table.name for table in BY_AMOUNT} & rows.keys():
        theirs = same[same < len(rows[name])]
        rows[name] = np.zeros((len(amounts), *rows[name].shape[1:]), rows[name].dtype)
        rows[name][np.searchsorted(amounts, np.take(wanted, theirs))] = moving.account.rows[name][theirs]
    return replace(moving.account, rows=rows), columns.features
