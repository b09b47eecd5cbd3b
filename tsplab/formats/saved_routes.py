"""An earlier route as a starting tour: which of today's cities are its stops?

Every source becomes a table with a row for each stop. Its rows are matched to the instance by the
column of ids or names that fits best, and by their places where names repeat. Ids that are only row
numbers change with the file, so they count only if nothing else tells the stops apart.
"""

import json
import os
import re
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import permutations, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tsplab.display import counted
from tsplab.engine.errors import InputError
from tsplab.formats import documents, files
from tsplab.formats.reading import Options
from tsplab.formats.table import cells
from tsplab.formats.table.layout import ROUTE_COLUMNS, Stops
from tsplab.formats.table.notation import JOINT
from tsplab.formats.tours import read_tour
from tsplab.problem.instance import Instance
from tsplab.problem.paths import Order

Column = list[str]
Matches = list[int | None]  # for each stop its city, or None if it is gone

_MOST_NAMED = 10
_ADDED = re.compile(rf"({'|'.join(ROUTE_COLUMNS)})(_2)*")


class Route(NamedTuple):
    instance: Instance
    tour: Order


class KnownStops(NamedTuple):
    cities: Order  # those of the earlier route that the instance has, in that route's order
    notes: list[str]


def known_stops(source: Any, instance: Instance) -> KnownStops:
    """`source` is a `Route`, the path of a saved one, or its stops by name or id."""
    columns = _columns(source, instance)
    if not columns or not columns[0]:
        raise InputError("the initial route has no stops.")
    is_list = len(columns) == 1 and not isinstance(source, Route | str | os.PathLike)
    matches, names = _matched(columns, instance, is_list)
    if len(matches) > 1 and matches[-1] is None and all(c[0] == c[-1] for c in columns):
        matches, names = matches[:-1], names[:-1]  # the way back
    cities = np.array([city for city in matches if city is not None], np.int64)
    if not len(cities):
        raise InputError(
            f"{instance.name} has no stop of the initial route, such as {files.quote(names[0])}."
        )
    found = {name for name, city in zip(names, matches, strict=True) if city is not None}
    for name, city in zip(names, matches, strict=True):
        if is_list and city is None and name in found:
            raise InputError(f"the initial route has the stop {files.quote(name)} too often.")
    notes = []
    if gone := [files.quote(n) for n, city in zip(names, matches, strict=True) if city is None]:
        notes.append(f"Dropped from the initial route, as they are gone: {_listed(gone)}.")
    if len(new := np.setdiff1d(np.arange(instance.n), cities)):
        notes.append(f"Inserted into the initial route: {_listed([*map(instance.name_of, new)])}.")
    return KnownStops(cities, notes)


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {counted(more, 'other')}" * (more > 0)


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    with np.printoptions(legacy="1.25"):  # as a saved route spells a tuple
        return " ".join(files.tidy(str(value)).split())


def labels_of(instance: Instance) -> list[Column]:
    """Each column by which the instance's cities can be known, the ids first."""
    table = (instance.places or instance).table
    own = (
        [cells.column_of(table.records, k) for k in table.labels]
        if isinstance(table, Stops)
        else []
    )
    return [
        [*map(_text, instance.ids.tolist())],
        *([_text(files.unguarded(c)) for c in each] for each in own),
    ]


def _columns(source: Any, instance: Instance) -> list[Column]:
    if isinstance(source, Route):
        points = source.instance.coordinates
        axes = [] if points is None else [[*map(repr, axis)] for axis in points.T.tolist()]
        return [[column[k] for k in source.tour] for column in [*labels_of(source.instance), *axes]]
    if isinstance(source, str | os.PathLike):
        return _read(Path(source).expanduser(), instance)
    if (
        isinstance(source, Mapping | set)
        or not isinstance(source, Iterable)
        or hasattr(source, "columns")
    ):
        raise InputError(
            "initial takes a list of stops, a result or the path of a saved route, got "
            f"{type(source).__name__}."
        )
    stops, ids = [*map(_text, source)], labels_of(instance)[0]
    # `result.tour` has the cities 0..n-1, and not their ids.
    if set(stops) == {*map(str, range(instance.n))} and "0" not in ids:
        stops = [ids[int(stop)] for stop in stops]
    return [stops]


def _read(path: Path, instance: Instance) -> list[Column]:
    content = files.read_bytes(path)
    if path.suffix.lower() in (".json", ".geojson"):
        return _from_json(content, path)
    if content.startswith(b"PK"):
        grid = next(iter(cells.from_workbook(content, path, "1").values()))
    else:
        text, _ = files.decode(content, path)
        if documents.is_document(text):
            if not text.lstrip().startswith("<"):  # as a GPX route does
                return _from_json(content, path)
            table, _ = documents.read(text, path, Options())
            return [[_text(row.get(name, "")) for row in table] for name in table[0]]
        if "TOUR_SECTION" in text.upper():
            return [_from_tour_file(text, path, instance)]
        if _ADDED.search(text.partition("\n")[0]) or not _has_a_name_a_line(text, instance):
            grid = cells.from_text(text, path)
        else:
            return _columns([line for line in text.splitlines() if line.strip()], instance)
    rows = [[_text(files.unguarded(c)) for c in record.split(JOINT)] for record in grid.records]
    if len(rows) == 1 and not any(map(_ADDED.fullmatch, rows[0])):  # all stops on one line
        return _columns(rows[0], instance)
    width = max(map(len, rows), default=0)
    columns = [
        [*column] for column in zip(*(row + [""] * (width - len(row)) for row in rows), strict=True)
    ]
    has_header = any(_ADDED.fullmatch(column[0]) for column in columns) or (
        width > 1 and not any(map(_number, rows[0]))
    )
    return [column[has_header:] for column in columns if not _ADDED.fullmatch(column[0])]


def _has_a_name_a_line(text: str, instance: Instance) -> bool:
    """A name may hold spaces and commas, so a file of whole names is not split."""
    lines, known = {*map(_text, text.splitlines())} - {""}, set().union(*labels_of(instance))
    return 2 * len(lines & known) > len(lines)


def _from_json(content: bytes, path: Path) -> list[Column]:
    try:
        document = json.loads(content)
        if "features" in document:
            points = [each for each in document["features"] if each["geometry"]["type"] == "Point"]
            stops = [documents.own_properties(point["properties"]) for point in points]
        else:
            stops = document.get("stops") or [{"id": stop} for stop in document["tour"]]
        names = [name for name in stops[0] if not _ADDED.fullmatch(name)]
        return [[_text(stop[name]) for stop in stops] for name in names]
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path} is not a route as tsplab saves it.") from None


def _from_tour_file(text: str, path: Path, instance: Instance) -> Column:
    ids = labels_of(instance)[0]
    by_row, stated = (
        "numbered in the order" in text,
        re.search(r"Length ([^\s,;]+)(, as an)?", text),
    )
    with suppress(InputError):
        tour = read_tour(path, instance)
        # Row numbers hold only for the same file, as which the tour has its stated length.
        if not (by_row and stated) or stated[1] == str(instance.length(tour, not stated[2])):
            return [ids[city] for city in tour]
    if set(ids) != {*map(str, range(1, instance.n + 1))} or by_row:
        raise InputError(
            f"{path} is not a tour of {instance.name} as it is, and cannot say which stops have "
            "changed. Give a route that was saved as .csv, .xlsx or .json."
        )
    return re.findall(r"\d+", re.split(r"-1|EOF", text.upper().partition("TOUR_SECTION")[2])[0])


def _matched(columns: list[Column], instance: Instance, is_list: bool) -> tuple[Matches, Column]:
    """The stops' cities, and what to call the stops."""

    def best_fit(labels: list[Column]) -> tuple[Column, Column] | None:
        pairs = product(columns, labels)
        fits = [((Counter(stops) & Counter(own)).total(), stops, own) for stops, own in pairs]
        count, stops, own = max(fits, key=lambda fit: fit[0], default=(0, [], []))
        return (stops, own) if count else None

    labels, places = labels_of(instance), _places(columns, instance)
    numbered = np.array_equal(instance.ids, np.arange(1, instance.n + 1))
    ids, named = best_fit(labels[:1]), best_fit(labels[numbered:])
    # The surest keys come first. Each is a list for the stops, and one for the cities.
    keys: list[tuple[list[Any], list[Any]]] = []
    if places:
        for stops, own in filter(None, (best_fit([label]) for label in labels)):
            keys.append(
                ([*zip(stops, places[0], strict=True)], [*zip(own, places[1], strict=True)])
            )
    if not (named or places or is_list) and ids and len(columns[0]) != instance.n:
        raise InputError(
            f"the stops of {instance.name} have only row numbers, which cannot say which have come "
            "or gone. Give them names, or give the initial route as a list of today's numbers."
        )
    keys += filter(None, [named or places or ids])
    matches: Matches = [None] * len(columns[0])
    for stops, cities in keys:
        used, waiting = set(matches), defaultdict[Any, deque[int]](deque)
        for city, key in enumerate(cities):
            if city not in used:
                waiting[key].append(city)
        for k, key in enumerate(stops):
            if matches[k] is None and waiting.get(key):
                matches[k] = waiting[key].popleft()
    if places and not named:
        return matches, [", ".join(f"{value}" for value in place) for place in places[0]]
    return matches, (named or ids or columns)[0]


def _places(columns: list[Column], instance: Instance) -> tuple[list[Any], list[Any]] | None:
    """The stops' coordinates and the cities', if some columns hold them."""
    if instance.coordinates is None:
        return None
    numbers = [[*map(_number, column)] for column in columns]
    axes = [[_number(repr(value)) for value in axis] for axis in instance.coordinates.T.tolist()]
    cities = [*zip(*axes, strict=True)]
    # On a grid, x and y have the same values, so every order of the likely columns is tried.
    likely = [column for column in numbers if any({*column} & {*axis} for axis in axes)]
    options = ([*zip(*chosen, strict=True)] for chosen in permutations(likely[-6:], len(axes)))
    stops = max(options, key=lambda stops: len({*stops} & {*cities}), default=[])
    return (stops, cities) if {*stops} & {*cities} else None


def _number(cell: str) -> float | None:
    """To the digits that a spreadsheet keeps."""
    with suppress(ValueError):
        return float(f"{float(cell.replace(',', '.')):.12g}")
    return None
