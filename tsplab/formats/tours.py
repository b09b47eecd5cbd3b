"""TSPLIB's `.tour` files. They are written with the numbers 1..n, and read with ids too."""

import re
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from tsplab.engine.jit import Cities
from tsplab.formats.files import decode, quote, read_bytes, save
from tsplab.formats.tsplib import Document, Part
from tsplab.problem.instance import Instance

_SECTION = re.compile(r"^[^\S\n]*TOUR_SECTION\b[^\S\n]*:?", re.MULTILINE | re.IGNORECASE)
_HEADER = re.compile(r"^[^\S\n]*(TYPE|DIMENSION)\b[^\S\n]*:", re.MULTILINE | re.IGNORECASE)


def read_tour(path: str | PathLike[str], instance: Instance) -> Cities:
    """Read a tour of an instance.

    Args:
        path: A TSPLIB tour file, or a bare list of stops. The stops are the instance's ids, or else
            exactly the numbers 1..n or 0..n-1.
        instance: The instance whose cities the tour visits.

    Returns:
        The cities 0..n-1 in visiting order.

    Example:
        >>> berlin = tsplab.load("berlin52")
        >>> berlin.length(read_tour("berlin52.opt.tour", berlin))
        7542
    """
    text, _ = decode(read_bytes(Path(path)), Path(path))
    section = _section(text, str(path), instance)
    ids = _written_ids(instance)
    city_of = {id_: city for city, id_ in enumerate(ids)}
    stops, rows = _stops(section, city_of)
    if len(stops) == instance.n + 1 and stops[0] == stops[-1]:
        stops.pop()  # the way back
    elif len(stops) == instance.n + 1 and stops[0] == str(instance.n):
        del stops[0], rows[0]  # Concorde begins with the count
    if not all(stop in city_of for stop in stops):
        city_of = _by_position(stops, instance.n) or city_of
    tour, visited = np.empty(instance.n, np.int32), np.zeros(instance.n, bool)
    for index, stop in enumerate(stops):
        if stop not in city_of:
            raise section.error(f"no city has the id {_shown(stop)}.", rows[index])
        if visited[city_of[stop]]:
            raise section.error(f"city {_shown(stop)} comes twice.", rows[index])
        tour[index], visited[city_of[stop]] = city_of[stop], True
    if not visited.all():
        raise section.error(f"the tour ends without city {_shown(ids[visited.argmin()])}.", -1)
    return tour


def write_tour(
    path: str | PathLike[str], instance: Instance, tour: ArrayLike, closed: bool = True
) -> None:
    """Save a tour as a TSPLIB tour file.

    Args:
        path: The file, which must not be a TSPLIB problem or the instance's source.
        instance: The instance whose cities the tour visits.
        tour: The cities 0..n-1 in visiting order.
        closed: Whether the length in the file's comment includes the way back.

    Example:
        >>> write_tour("berlin52.tour", tsplab.load("berlin52"), range(52))
    """
    remarks = [f"Length {instance.length(tour, closed)}{'' if closed else ', as an open path'}"]
    # LKH and TSPLIB know only the numbers 1..n. If those are the ids, they hold in any order.
    ids, rows = _written_ids(instance), [str(row) for row in range(1, instance.n + 1)]
    if set(ids) != set(rows):
        ids = rows
        remarks.append("the cities are numbered in the order of their file")
    lines = [
        f"NAME : {' '.join(instance.name.split())}.tour",
        f"COMMENT : {'; '.join(remarks)}",
        "TYPE : TOUR",
        f"DIMENSION : {instance.n}",
        "TOUR_SECTION",
        *(ids[city] for city in np.asarray(tour).tolist()),
        "-1",
        "EOF\n",
    ]
    save(Path(path), "\n".join(lines).encode(errors="replace"), instance.source)


def _written_ids(instance: Instance) -> list[str]:
    return [" ".join(str(id_).split()) for id_ in instance.ids.tolist()]


def _section(text: str, source: str, instance: Instance) -> Part:
    """The list of stops. It is kept from Document, to which a stop's name may be a keyword."""
    start = _SECTION.search(text)
    if not start and not _HEADER.search(text):
        return Part(source, "TOUR_SECTION", 1, text)
    document = Document(text[: start.end()] if start else text, source)
    if (kind := document.kind(default="TOUR")) != "TOUR":
        raise document["TYPE"].error(f"expected TYPE: TOUR, got {quote(kind)}.")
    if "DIMENSION" in document and (n := document.dimension()) != instance.n:
        raise document["DIMENSION"].error(
            f"DIMENSION is {n}, but {instance.name} has {instance.n} cities."
        )
    section = document["TOUR_SECTION"]
    body = text[start.end() :] if start else ""
    section.value = re.split(r"(?im)^[^\S\n]*EOF[^\S\n]*$", body, maxsplit=1)[0]
    return section


def _stops(section: Part, known: dict[str, int]) -> tuple[list[str], list[int]]:
    """The stops and the row of each. A row is one name, or any number of single words."""
    stops: list[str] = []
    rows, ended = [], False
    for row, (_, text) in enumerate(section.rows()):
        name = " ".join(text.split())
        for stop in [name] if name in known else text.replace(",", " ").split():
            if stop not in known and re.fullmatch(r"\d{1,18}(\.0*)?", stop):
                stop = str(int(stop.partition(".")[0]))
            # One -1 ends a tour and another the section; real files have two, one or none.
            if stop in ("-1", "EOF") and (stop not in known or len(stops) >= len(known)):
                ended = True
            elif ended:
                raise section.error("a second tour begins here; expected one.", row)
            else:
                stops.append(stop)
                rows.append(row)
    return stops, rows


def _by_position(stops: list[str], n: int) -> dict[str, int] | None:
    """The cities by their rows, if the stops are exactly 1..n or 0..n-1."""
    for first in (1, 0):
        city_of = {str(first + city): city for city in range(n)}
        if city_of.keys() == set(stops):
            return city_of
    return None


def _shown(stop: str) -> str:
    return stop if stop.isdecimal() and len(stop) < 20 else quote(stop)
