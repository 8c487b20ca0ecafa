"""The command line."""

import argparse
from pathlib import Path

from . import grave, oddities, operations, output, routine, stolen
from .world import World


def main() -> None:
    parser = argparse.ArgumentParser(prog="second_company", description="Writes an invented company's logs.")
    parser.add_argument("out", type=Path, help="a new or empty folder")
    parser.add_argument("seed", type=int)
    parser.add_argument("--no-incidents", action="store_true", help="write only the harmless background")
    args = parser.parse_args()
    if args.out.exists() and (not args.out.is_dir() or any(args.out.iterdir())):
        parser.error(f"{args.out} is not an empty folder")

    world = World(args.seed)
    incidents = stolen.cast(world) + grave.cast(world)
    oddities.arrange(world)
    routine.run(world)
    operations.run(world)
    oddities.run(world)
    if not args.no_incidents:  # Last, so that they draw no random number that the background would have drawn.
        for story, person, day in incidents:
            story(world, person, day)
    output.write(world, args.out)
    print(f"{len(world.records)} records, {len(world.people)} people, {len(world.incidents)} incidents")


if __name__ == "__main__":
    main()
