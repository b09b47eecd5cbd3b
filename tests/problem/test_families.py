"""Generated instances."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from tsplab import InputError, generate


def test_a_seed_decides_the_instance():
    one, again, other = (generate("clustered", 50, seed) for seed in (1, 1, 2))
    assert one.fingerprint == again.fingerprint != other.fingerprint
    assert (one.name, one.family, one.n, one.whole) == ("clustered-50-1", "clustered", 50, True)


@pytest.mark.parametrize("n", [300, 3000])
def test_uniform_points_fill_the_square_and_clustered_ones_crowd(n):
    """Uniform points lie 0.5 / sqrt(density) from their nearest neighbours (Clark and Evans)."""

    def spacing(family):
        points = generate(family, n).coordinates
        return KDTree(points).query(points, 2)[0][:, 1].mean() / (0.5e6 / np.sqrt(n))

    assert spacing("uniform") == pytest.approx(1, abs=0.1) and spacing("clustered") < 0.65


@pytest.mark.parametrize("given", [("clusters", 9), ("uniform", 0), ("uniform", 10**9)])
def test_a_mistake_is_refused(given):
    with pytest.raises(InputError):
        generate(*given)
