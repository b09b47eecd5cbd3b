"""The benchmark's instances: TSPLIB's, a user's files, and generated ones."""

import math
import re
from dataclasses import replace

import numpy as np

from tsplab.formats.loading import load
from tsplab.problem.instance import Instance

SIDE = 10**6  # of the square that holds generated cities
_CITIES_A_CLUSTER = 100


def instance_named(word: str) -> Instance:
    """A TSPLIB name, FILE, FILE=OPTIMUM, uniform-N or clustered-N."""
    if generated := re.fullmatch(r"(uniform|clustered)-([1-9]\d*)", word):
        return _generated(generated[1], int(generated[2]))
    known = re.fullmatch(r"(.+)=(\d+)", word)
    instance = load(known[1] if known else word)
    if instance.optimum is not None:
        return instance
    # Stored runs go by this name, which another file of the same NAME must not share.
    name = f"{instance.name}-{instance.fingerprint[:4]}"
    return replace(instance, name=name, optimum=int(known[2]) if known else None)


def _generated(kind: str, n: int) -> Instance:
    random = np.random.default_rng(n)
    points = random.uniform(0, SIDE, (n, 2))
    if kind == "clustered":
        centres = points[: math.ceil(n / _CITIES_A_CLUSTER)]
        points = random.normal(random.choice(centres, n), SIDE / math.sqrt(n))
    return Instance(f"{kind}-{n}", metric="EUC_2D", coordinates=points.round())
