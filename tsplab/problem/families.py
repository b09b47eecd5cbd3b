"""Random instances, in the style of the DIMACS challenge (Johnson and McGeoch, 2002)."""

import math

import numpy as np

from tsplab.engine.errors import InputError, did_you_mean, whole_number
from tsplab.problem.instance import Instance

FAMILIES = ("uniform", "clustered")

_SIDE = 10**6
_MOST_CITIES = 2_000_000
_CITIES_A_CLUSTER, _FEWEST_CLUSTERS = 100, 5


def generate(family: str, n: int, seed: int = 0) -> Instance:
    """Make random points in a square of side 10⁶, under TSPLIB's rounded distances EUC_2D.

    Args:
        family: "uniform" spreads the points evenly. "clustered" draws each from a normal
            distribution around a random centre, with a centre for each 100 cities, but at least 5.
        n: The number of cities.
        seed: The same seed gives the same instance, on any machine.

    Example:
        >>> tsplab.generate("clustered", 500, seed=1).name
        'clustered-500-1'
    """
    if family not in FAMILIES:
        hint = did_you_mean(str(family), FAMILIES) or f" The families are {' and '.join(FAMILIES)}."
        raise InputError(f"unknown family {family!r}.{hint}")
    n, seed = whole_number("n", n, 1), whole_number("seed", seed, 0)
    if n > _MOST_CITIES:
        raise InputError(f"n must be at most {_MOST_CITIES:,}, got {n:,}.")
    # NumPy promises that this generator's numbers never change, unlike those of its newer one.
    random = np.random.RandomState([*divmod(seed, 2**32), n, FAMILIES.index(family)])
    if family == "uniform":
        points = random.uniform(0, _SIDE, (n, 2))
    else:
        clusters = max(_FEWEST_CLUSTERS, n // _CITIES_A_CLUSTER)
        centres = random.uniform(0, _SIDE, (clusters, 2))[random.randint(clusters, size=n)]
        points = random.normal(centres, _SIDE / math.sqrt(_CITIES_A_CLUSTER * clusters))
    name = f"{family}-{n}-{seed}"
    return Instance(name, coordinates=points.round(), metric="EUC_2D", family=family)
