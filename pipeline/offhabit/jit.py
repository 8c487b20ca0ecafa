"""The one way that kernels are compiled."""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# For a number that one kernel passes to another, which would be compiled once more for a literal.
ZERO = cast(int, np.int64(0))


def _private_folder() -> str:
    """A lasting temporary folder that nobody else can write to, since what is in it will be run."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir(), f"offhabit-kernels-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != user or found.st_mode & 0o022:
        raise PermissionError(folder)
    return str(folder)


def kernel(function: Function) -> Function:
    """Compile on first use and keep the result on disk. No fast-math: a replay must give the same bytes.

    A new user waits for the compiler, so kernels are plain loops: numpy's functions are better called outside them.
    """

    def compiled(cache: bool) -> Function:
        options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        return cast(Function, numba.njit(cache=cache, **options)(function))

    # numba raises RuntimeError if it can write neither beside the source nor in the user's own cache.
    with suppress(RuntimeError):
        return compiled(cache=True)
    with suppress(RuntimeError, OSError):
        numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = _private_folder()
        return compiled(cache=True)
    return compiled(cache=False)
