"""A matrix in long form: a row of from, to and distance for each pair of cities."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsplab.errors import InputError
from tsplab.formats import limits
from tsplab.formats.options import Options
from tsplab.formats.tabular import headers
from tsplab.formats.tabular.grid import JOINT
from tsplab.formats.tabular.layout import Layout
from tsplab.formats.tabular.matrices import DISTANCE
from tsplab.formats.tabular.numerals import Numerals, complaint, is_void, is_whole, is_word
from tsplab.formats.tabular.table import Table, as_ids, counts_up, from_grid, refuse_totals
from tsplab.formats.text import quote
from tsplab.problem.instance import Instance

Ends = tuple[int, int]  # the columns of from and to


def named_ends(layout: Layout) -> Ends | None:
    """Columns such as from and to, or origin_id and destination_id."""
    starts, ends = (headers.with_role(layout.header[:200], role) for role in ("from", "to"))
    for start in starts:
        for end in ends:
            names = [layout.name(start), layout.name(end)]
            rest = {*headers.words(names[0])} ^ {*headers.words(names[1])}
            measures = any(
                headers.has_role(name, role) for name in names for role in (*headers.AXES, "cost")
            )
            if start != end and len(rest) <= 2 and not measures:
                return start, end
    return None


def bare_ends(layout: Layout, forced: bool) -> Ends | None:
    """Two columns of names or whole numbers, which hold most pairs of the cities that they name."""
    columns = [k for k in range(min(layout.width, 4)) if _could_name(layout.sample(k))]
    for start in columns:
        if start + 1 in columns and _hold_pairs(layout, start, start + 1):
            return start, start + 1
    return (0, 1) if forced and layout.width > 2 and columns[:2] == [0, 1] else None


def _hold_pairs(layout: Layout, start: int, end: int) -> bool:
    costs = [k for k in layout.numeric if k not in (start, end)]
    pairs = list(zip(layout.sample(start), layout.sample(end), strict=True))
    if not costs or len({*pairs}) < 0.8 * len(pairs):
        return False
    if len(layout.numeric) == 1 and layout.width == 3:  # too few for points
        return True
    if start in layout.numeric:
        # Points on a grid look much the same: after their ids, or with a value where x equals y.
        own = (cost for (a, b), cost in zip(pairs, layout.sample(costs[-1]), strict=True) if a == b)
        if costs[-1] < end or (start > 0 and not layout.header) or not all(map(is_void, own)):
            return False
    starts, ends = (set(layout.grid.column(layout.body, k)) for k in (start, end))
    n = len(starts | ends)
    return len(pairs) > 2 and 2 * len(starts & ends) >= n - 2 and 3 * len(layout.body) > n * (n - 1)


def cost_column(layout: Layout, ends: Ends) -> int:
    grid = layout.grid
    costs = [k for k in layout.numeric if k not in ends]
    named = [k for k in costs if headers.has_role(layout.name(k), "cost")]
    costs = named or [k for k in costs if k > 0 or not counts_up(layout.sample(k))] or costs
    if not costs:
        raise grid.error("these pairs of cities have no column of distances. Add one.")
    if len(costs) > 1:
        choices = " or ".join(layout.option([column]) for column in costs[:4])
        raise grid.error(f"{len(costs)} columns could hold the distances. Use {choices}.")
    return costs[0]


def read_pairs(layout: Layout, ends: Ends, cost: int, options: Options) -> Instance:
    grid, body = layout.grid, layout.body
    layout.check_widths()
    refuse_totals(grid, body[-1])
    names, starts, stops = _cities(layout, ends)
    cells = grid.column(body, cost)
    values = Numerals(grid, [JOINT.join(cells)], options.decimal).read(cells)
    values[starts == stops] = 0
    for k in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
        raise grid.error(complaint(cells[k], DISTANCE), body[k], cost)
    layout.check_count(len(names), len(body))

    def fault(message: str, k: int | None) -> InputError:
        return grid.error(message, None if k is None else body[k])

    matrix, form = matrix_of_pairs(grid.source, names, starts, stops, values, fault)
    used = f"from {layout.title(ends[0])} to {layout.title(ends[1])}"
    notes = [f"distances in {layout.title(cost)}, {used}", form]
    table = Table(("id",), names, (0,), path=grid.path)
    return from_grid(grid, notes, matrix=matrix, ids=as_ids(names), table=table)


def matrix_of_pairs(
    source: str,
    names: Sequence[str],
    starts: NDArray[np.int64],
    stops: NDArray[np.int64],
    values: NDArray[np.float64],
    fault: Callable[[str, int | None], InputError],
    directed: bool = False,
) -> tuple[NDArray[np.float64], str]:
    """The matrix and a note on it. A pair that is given in one direction serves for both."""
    n = len(names)
    limits.check_size(source, n, matrix=True)

    def missing(a: Any, b: Any) -> InputError:
        message = f"there is no distance from {quote(names[a])} to {quote(names[b])}. Add it"
        for city in (a, b):
            rows = np.flatnonzero((starts == city) | (stops == city))
            if len(rows) == 1 and n > 3:
                return fault(f"{message}, or correct the name, which only this row has.", rows[0])
        return fault(f"{message}.", None)

    if len(values) < n * (n - 1) // 2:  # found without a matrix, which could dwarf the file
        partners = np.bincount(
            np.concatenate([starts, stops])[np.tile(starts != stops, 2)], minlength=n
        )
        a = int(partners.argmin())
        raise missing(a, min({*range(n)} - {a, *stops[starts == a], *starts[stops == a]}))
    matrix = np.full((n, n), np.nan)
    matrix[starts, stops] = values
    for k in np.flatnonzero(matrix[starts, stops] != values)[:1]:
        raise fault(
            f"the distance from {quote(names[starts[k]])} to {quote(names[stops[k]])} is given as "
            f"both {values[k]:.15g} and {matrix[starts[k], stops[k]]:.15g}. Keep one.",
            int(k),
        )
    np.fill_diagonal(matrix, 0)
    one_way = np.isnan(matrix)
    # Where the way back is known to differ, it cannot be assumed for the other pairs.
    if not directed and not (matrix > matrix.T).any():
        matrix[one_way] = matrix.T[one_way]
    for index in np.flatnonzero(np.isnan(matrix))[:1]:
        raise missing(*divmod(int(index), n))
    return matrix, "each serves both ways" if one_way.any() else "given both ways"


def _could_name(cells: list[str]) -> bool:
    return 2 * sum(is_word(cell) or is_whole(cell) for cell in cells) > len(cells)


def _cities(layout: Layout, ends: Ends) -> tuple[list[str], NDArray[np.int64], NDArray[np.int64]]:
    """The names in order of appearance, and each row's two cities."""
    columns = [layout.grid.column(layout.body, column) for column in ends]
    for column, cells in zip(ends, columns, strict=True):
        if "" in cells:
            row = layout.body[cells.index("")]
            raise layout.grid.error(complaint("", "a city"), row, column)
    names = list(dict.fromkeys(chain.from_iterable(zip(*columns, strict=True))))
    city = {name: k for k, name in enumerate(names)}
    starts, stops = (np.fromiter(map(city.__getitem__, cells), np.int64) for cells in columns)
    return names, starts, stops
