"""Bootstrap intervals. All are percentile intervals at 95%, and equal seeds give equal ones."""

from collections.abc import Sequence
from typing import NamedTuple
from zlib import crc32

import numpy as np

from tsplab.analysis.comparison import Comparison
from tsplab.analysis.curves import ecdf
from tsplab.errors import whole_number

RESAMPLES = 1000
_MOST_STEPS = 250  # finer than a figure shows


class Band(NamedTuple):
    """Two step functions, which hold from x[i] to x[i + 1]."""

    x: np.ndarray
    low: np.ndarray
    high: np.ndarray


def percentiles(resampled: Sequence[np.ndarray] | np.ndarray, size: int) -> np.ndarray:
    """[2, size]: the ends of the middle 95% of each column; NaN without resamples."""
    if not len(resampled):
        return np.full((2, size), np.nan)
    return np.quantile(resampled, [0.025, 0.975], axis=0, method="inverted_cdf")


def generator(seed: int, name: str = "") -> np.random.Generator:
    """A setup has a stream of its own, so its interval does not depend on its company."""
    return np.random.default_rng([whole_number("seed", seed, 0), crc32(name.encode())])


def instance_resamples(instances: int, resamples: int, seed: int) -> np.ndarray:
    """[resample, place]: instances drawn with replacement. One instance allows no resamples."""
    shape = (resamples if instances > 1 else 0, instances)
    return np.sort(generator(seed).integers(max(instances, 1), size=shape))


def run_resamples(runs: int, rng: np.random.Generator) -> np.ndarray:
    """[resample, run]: each run's share of a draw of as many runs, with replacement."""
    drawn = rng.integers(runs, size=(RESAMPLES, runs)) + runs * np.arange(RESAMPLES)[:, None]
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape) / runs


def ecdf_bands(comparison: Comparison, measure: str, goal: float, seed: int = 0) -> dict[str, Band]:
    """Each ECDF's pointwise band for new runs on the same instances.

    A setup that has a single run on some instance gets none, since its spread there is unknown.
    """
    bands = {}
    hits, counts = comparison.hitting_times(measure, goal), comparison.run_counts
    for s, (setup, curve) in enumerate(ecdf(comparison, measure, goal).items()):
        if counts[s].min() < 2:
            continue
        x = curve.x[np.unique(np.linspace(0, len(curve.x) - 1, _MOST_STEPS).round().astype(int))]
        rng, times = generator(seed, setup), hits[s][comparison.present[s]]
        order = np.argsort(times, kind="stable")
        weights = np.hstack([run_resamples(runs, rng) for runs in counts[s]])[:, order]
        shares = np.pad(weights.cumsum(axis=1), ((0, 0), (1, 0))) / len(comparison.instances)
        met = np.searchsorted(times[order], x, side="right")
        bands[setup] = Band(x, *percentiles(shares[:, met], len(x)))
    return bands
