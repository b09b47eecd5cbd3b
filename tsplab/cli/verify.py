"""`tsplab verify`."""

from argparse import Namespace
from pathlib import Path

from tsplab.cli.shared import FAILED, Command, count
from tsplab.errors import InputError, whole_number


def declare(command: Command) -> None:
    add = command("verify", _verify, "replay a sample of a study's runs, and compare").add_argument
    add("directory", type=Path, metavar="DIR", help="a study's folder, or a folder of those")
    add("--runs", type=count, default=20, metavar="N", help="of each study (default: 20)")
    add("--seed", type=count, metavar="K", help="picks the sample (default: a new one each time)")
    add(
        "--max-seconds",
        type=float,
        default=5.0,
        metavar="T",
        help="replay a run only as far as it had got by then (default: 5)",
    )


def _verify(args: Namespace) -> int:
    from secrets import randbelow

    from tsplab.study.replay import verify
    from tsplab.study.store import load_study, stores_in

    runs = whole_number("--runs", args.runs, 1)
    seed = randbelow(10**6) if args.seed is None else whole_number("--seed", args.seed, 0)
    if not args.max_seconds > 0:
        raise InputError(f"--max-seconds must be above 0, got {args.max_seconds:g}.")
    differs, unverified = False, []
    studies = {store: load_study(store) for store in stores_in(args.directory)}
    print(f"--seed {seed} repeats this sample.")
    for store, study in studies.items():
        outcome = verify(study, runs, seed, args.max_seconds)
        print(outcome, flush=True)
        differs |= bool(outcome.differences)
        if not outcome.replayed:
            unverified.append(str(store))
    if unverified and not differs:
        raise InputError(
            f"nothing was verified in {', '.join(unverified)}: every run there was left out, "
            f"as listed above, or had no tour within {args.max_seconds:g} s."
        )
    return FAILED if differs else 0
