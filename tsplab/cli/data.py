"""`tsplab data`."""

from argparse import Namespace

from tsplab.cli.shared import Command


def declare(command: Command) -> None:
    add = command("data", _data, "list the TSPLIB instances, or fetch some").add_argument
    add("names", nargs="*", metavar="NAME", help="instances to fetch, or `paper`, or `all`")


def _data(args: Namespace) -> int:
    from tsplab.formats.catalogue import CATALOGUE, PAPER_INSTANCES, entry_named
    from tsplab.formats.sources import fetch, local_path

    groups = {"paper": PAPER_INSTANCES, "all": tuple(CATALOGUE)}
    names = [entry_named(name).name for word in args.names for name in groups.get(word, [word])]
    paths = fetch(names) if names else {name: local_path(name) for name in CATALOGUE}
    print(f"{'name':<10}{'cities':>7}  {'metric':<9}{'optimum':>10}  file")
    for name, path in paths.items():
        entry = CATALOGUE[name]
        print(f"{name:<10}{entry.n:>7}  {entry.metric:<9}{entry.optimum:>10}  {path or '-'}")
    return 0
