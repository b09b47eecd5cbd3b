"""Small instances for tests of the searches."""

from itertools import permutations

import numpy as np
from hypothesis import strategies as st

from tsplab import Instance


def scattered(n, seed=0, span=1000, metric="EUC_2D"):
    """Random cities. A small span gives ties and coincident cities."""
    points = np.random.default_rng(seed).integers(span, size=(n, 3 if "3D" in metric else 2))
    return Instance(f"scattered{n}", metric=metric, coordinates=points)


def random_matrix(n, seed=0, span=100):
    """Distances that break the triangle inequality."""
    upper = np.triu(np.random.default_rng(seed).integers(span, size=(n, n)), 1)
    return Instance(f"matrix{n}", matrix=upper + upper.T)


def instances(least, most):
    sizes, seeds = st.integers(least, most), st.integers(0, 999)
    spans = st.sampled_from([1, 3, 10, 80, 10**6])
    metrics = st.sampled_from(["EUC_2D", "CEIL_2D", "ATT", "MAN_3D"])
    huge = st.builds(scattered, sizes, seeds, st.just(10**12), metrics)  # these get no table
    return (
        st.builds(scattered, sizes, seeds, spans, metrics)
        | st.builds(random_matrix, sizes, seeds, spans)
        | huge
    )


def optimum_of(instance):
    """By brute force."""
    cities = range(instance.n)
    table = np.array([[instance.distance(a, b) for b in cities] for a in cities])
    tours = np.array([(0, *rest) for rest in permutations(cities[1:])])
    return table[tours, np.roll(tours, 1, axis=1)].sum(axis=1).min()
