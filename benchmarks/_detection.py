"""The options and the output that the detection benchmarks share."""

from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from detection_data import load
from detection_replay import Replay
from threadpoolctl import threadpool_limits


def add_options(parser, seeds=None):
    parser.add_argument(
        "--data", type=Path, default=Path("../shared/data"), help="the data sets; proving/ is beside it"
    )
    parser.add_argument("--cache", type=Path, help="keep the planted logs and the stages' messages here, for next time")
    if seeds:
        parser.add_argument("--seeds", type=int, nargs="+", default=seeds, metavar="N", help="of the planted logs")
    parser.add_argument("--json", action="store_true")


@contextmanager
def opened(parser, options):
    """Gives a function from a data set's name to its `Replay`."""
    if not options.data.is_dir():
        parser.error(f"{options.data} does not exist")
    with TemporaryDirectory() as temporary, threadpool_limits(1):
        cache = options.cache or Path(temporary)
        yield lambda name: Replay(load(name, options.data, cache), cache)


def print_table(header, rows):
    for cells in (header, ["---", *["--:"] * (len(header) - 1)], *rows):
        print("| " + " | ".join(map(str, cells)) + " |")
    print(flush=True)
