"""The paper's clock: a model of the time that the authors' Java would have taken for a run.

The kernels count each kind of `Work` that the Java would do, and the meter adds up its prices. So
the clock depends on the setup, the instance and the seed alone, and not on the machine or its load.
Notebook 15 fits the prices to timings of the Java, and docs/reference.md describes the machine.
"""

import math

from tsplab.engine.errors import InputError
from tsplab.engine.meter import Meter, Work
from tsplab.search.setup import Setup

Prices = dict[str, list[float]]

# On n cities, a unit of work takes the first number of nanoseconds, plus n times the second.
PRICES: Prices = {
    "list_pair": [181, 0.0125],
    "construction_de": [164, 0],
    "greedy_de": [80.8, 0],
    "lk_de": [56, 0],
    "lk_reset": [1080, 1.28],
    "lk_move": [29900, 34.6],
    "fsm_de": [11.1, 0.00413],
    "mns_de": [14.3, 0],
    "mns_waiting": [51.4, 0],
    "normalisation_pair": [0.86, 5.7e-5],
}


def unpriced(setup: Setup) -> list[str]:
    """The names of the setup's parts that the Java has no price for."""
    own = [] if setup.priced else [setup.name]
    return own or [name for part in setup.parts() for name in unpriced(part)]


def check_priced(*setups: Setup) -> None:
    """Refuse the first setup that cannot run on the paper's clock."""
    for setup in setups:
        if missing := unpriced(setup):
            whose = "it" if missing == [setup.name] else " or ".join(missing)
            raise InputError(
                f"{setup.name} cannot run on the paper's clock, which is a model of the authors' "
                f"Java and has no price for {whose}; limit it by seconds, max_de or max_fe."
            )


def start(meter: Meter, setup: Setup, n: int) -> None:
    """Set a new meter's prices, and charge the lists that the Java builds before its first tour."""
    for kind in Work:
        if kind != Work.FREE_DE:
            meter.prices[kind] = _nanoseconds(PRICES[kind.name.lower()], n)
    meter.work[Work.LIST_PAIR] = setup.candidate_lists(n) * n * (n - 1)


def normalisation_seconds(n: int, prices: Prices) -> float:
    """The unit of normalised time: what the Java's double-ended nearest-neighbour tour takes.

    A store that was made before the paper's clock has no prices, and gets NaN.
    """
    if not prices:
        return math.nan
    return n * (n - 1) * _nanoseconds(prices["normalisation_pair"], n) / 1e9


def _nanoseconds(price: list[float], n: int) -> float:
    fixed, per_city = price
    return fixed + per_city * n
