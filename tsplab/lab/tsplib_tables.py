"""Tables about TSPLIB, and about how tsplib95's reading of it compares with ours."""

from collections.abc import Iterable
from itertools import combinations

import pandas as pd
import tsplib95

from tsplab.formats.catalogue import CATALOGUE
from tsplab.formats.loading import load
from tsplab.formats.sources import fetch


def catalogue_table() -> pd.DataFrame:
    """One row per instance: name, n, metric and optimum. It needs no files."""
    return pd.DataFrame(list(CATALOGUE.values()))[["name", "n", "metric", "optimum"]]


def second_opinion(names: Iterable[str]) -> pd.DataFrame:
    """Every distance of each instance, as tsplib95 reads the file and as we do."""
    rows = []
    for name, path in fetch(names).items():
        instance, problem = load(path), tsplib95.load(path)
        nodes = list(problem.get_nodes())
        differences = [
            abs(problem.get_weight(nodes[a], nodes[b]) - instance.distance(a, b))
            for a, b in combinations(range(instance.n), 2)
        ]
        rows.append(
            {
                "instance": name,
                "weight type": instance.metric,
                "tsplib95's first node": nodes[0],
                "distances": len(differences),
                "that differ": sum(map(bool, differences)),
                "by at most": max(differences),
            }
        )
    return pd.DataFrame(rows)
