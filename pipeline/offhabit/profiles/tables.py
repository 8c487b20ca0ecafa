"""How a signal or a view declares its state. Each is stored by name, so what a stored state lacks starts empty."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import msgspec
import numpy as np

from offhabit.arrays import Array

T = TypeVar("T")


@dataclass(frozen=True)
class Table:
    """A row of numbers for each account, all zero until it is written."""

    name: str
    dtype: type
    shape: tuple[int, ...] = ()


@dataclass(frozen=True)
class Values:
    """For each account, the values of one kind that it has used. Past `capacity`, the least used give way."""

    name: str
    capacity: int


@dataclass(frozen=True)
class Shared(Generic[T]):
    """State of the whole shard: a struct whose fields have defaults, replaced and never changed in place."""

    name: str
    kind: type[T]
    without: Callable[[T, Array], T] | None = None  # if it holds users' hashes: the state without these


def empty(dtype: type, *row_shape: int) -> Any:
    """An array field of a struct, which starts with no rows."""
    return msgspec.field(default_factory=lambda: np.zeros((0, *row_shape), dtype))
