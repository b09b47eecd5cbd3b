"""TSPLIB's `.tour` files. They name cities by the ids of the problem's own file."""

from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from tsplab.errors import InputError
from tsplab.formats.document import Document
from tsplab.formats.files import read_text, write_atomically
from tsplab.formats.tsplib import cities_named
from tsplab.jit import Cities
from tsplab.problem.instance import Instance


def read_tour(path: str | PathLike[str], instance: Instance) -> Cities:
    """The file's tour, as the cities 0..n-1 of `instance`."""
    document = Document(read_text(Path(path)), str(path))
    if (kind := document.kind(default="TOUR")) != "TOUR":
        raise document["TYPE"].error(f"expected TYPE: TOUR, got {kind!r}.")
    if "DIMENSION" in document and (n := document.dimension()) != instance.n:
        raise document["DIMENSION"].error(
            f"DIMENSION is {n}, but {instance.name} has {instance.n} cities."
        )
    section = document["TOUR_SECTION"]
    numbers = section.numbers()
    # One -1 ends a tour and another the section; real files have two, one or none.
    end = min(np.flatnonzero(numbers == -1), default=len(numbers))
    for index in end + np.flatnonzero(numbers[end:] != -1)[:1]:
        raise section.error("a second tour begins here; expected one.", section.row_of(index))
    tour = cities_named(section, numbers[:end], instance.ids)
    visited = np.zeros(instance.n, bool)
    for index, city in enumerate(tour):
        if visited[city]:
            raise section.error(f"city {instance.ids[city]} comes twice.", section.row_of(index))
        visited[city] = True
    if not visited.all():
        raise section.error(f"the tour ends without city {instance.ids[visited.argmin()]}.", -1)
    return np.array(tour, np.int32)


def write_tour(path: str | PathLike[str], instance: Instance, tour: ArrayLike) -> None:
    """Save a tour of the cities 0..n-1."""
    lines = [
        f"NAME : {' '.join(instance.name.split())}.tour",
        f"COMMENT : Length {instance.length(tour)}",
        "TYPE : TOUR",
        f"DIMENSION : {instance.n}",
        "TOUR_SECTION",
        *map(str, instance.ids[np.asarray(tour)]),
        "-1",
        "EOF\n",
    ]
    try:
        write_atomically(Path(path), "\n".join(lines).encode(errors="replace"))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
