"""A matrix with its places: the points of its stops come from a second source, by name."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from tsplab.engine.errors import InputError, did_you_mean
from tsplab.formats.files import quote
from tsplab.formats.saved_routes import labels_of
from tsplab.formats.table.layout import Stops
from tsplab.formats.table.notation import key
from tsplab.problem.instance import Instance


def with_places(distances: Instance, places: Instance) -> Instance:
    if distances.matrix is None:
        raise InputError(f"{distances.name} has coordinates of its own, so it takes no places.")
    if places.coordinates is None:
        raise InputError(f"places must be points, and {places.name} holds distances.")
    rows, how = _rows(distances, places)
    ids = places.ids if distances.numbered else distances.ids
    table = places.table
    if isinstance(table, Stops):
        kinds = [table.kinds[row] for row in rows] if table.kinds else ()
        table = replace(table, records=[table.records[row] for row in rows], kinds=kinds)
    chosen = Instance(
        places.name,
        metric=places.metric,
        coordinates=places.coordinates[rows],
        ids=ids,
        table=table,
        source=places.source,
    )
    unused = f", with {places.n - len(rows):,} left over" * (places.n > len(rows))
    reading = f"{distances.reading}; places from {places.name}, {how}{unused}".removeprefix("; ")
    return replace(distances, places=chosen, ids=ids, reading=reading)


def _rows(distances: Instance, places: Instance) -> tuple[list[int], str]:
    """For each of the matrix's stops its row among the places, and how they were matched."""
    names, fits = labels_of(distances)[0], []
    for spelling in (str, key):
        for column in labels_of(places)[places.numbered :]:
            rows = defaultdict(list)
            for row, label in enumerate(column):
                rows[spelling(label)].append(row)
            fits.append(([rows[spelling(name)] for name in names], column))
    found, column = max(fits, key=lambda fit: _quality(fit[0]), default=([[]] * len(names), []))
    in_order = [[row] for row in range(places.n)]
    if distances.numbered and all(found) and found != in_order:
        raise InputError(
            f"{distances.name} has no labels, so its rows may follow the order of {places.name}, "
            "or the numbers there. Label its rows and columns with the places' ids."
        )
    counts_up = np.array_equal(distances.ids, np.arange(1, distances.n + 1))
    if distances.numbered or (counts_up and not any(found)):
        if places.n != distances.n:
            raise InputError(
                f"the {distances.n:,} stops of {distances.name} have no names by which to find "
                f"them among the {places.n:,} places. Name them, or give a place for each row."
            )
        return list(range(places.n)), "in their order"
    taken: set[int] = set()
    for name, each in zip(names, found, strict=True):
        if len(each) != 1 or each[0] in taken:
            count, remedy = "several places", " Keep one."
            if not each[1:]:
                count, remedy = "no place", did_you_mean(name, column) or " Add it, or respell it."
            raise InputError(f"{places.name} has {count} for the stop {quote(name)}.{remedy}")
        taken.add(each[0])
    return [each[0] for each in found], "matched by name"


def _quality(found: list[list[int]]) -> tuple[int, int]:
    """How many stops have a row of their own, and how many have any."""
    return len({each[0] for each in found if len(each) == 1}), sum(map(bool, found))
