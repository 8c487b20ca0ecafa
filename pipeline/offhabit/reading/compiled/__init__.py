"""The hot paths of reading, as kernels. Each has a plain counterpart that gives the same, and serves small inputs."""

import sys

FEWEST_ROWS = 2000  # for which to load numba, which takes most of a second
FEWEST_ONCE_LOADED = 200


def pays(rows: int) -> bool:
    return rows >= (FEWEST_ONCE_LOADED if "numba" in sys.modules else FEWEST_ROWS)
