"""A list of pairs: rows of from, to and distance. A pair that is not listed has no road."""

from itertools import chain, pairwise, product
from unicodedata import normalize

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tsplab.engine.errors import option
from tsplab.formats.files import check_cities, quote
from tsplab.formats.reading import DISTANCE, MATRIX, Options, negatives, no_distance
from tsplab.formats.table import notation
from tsplab.formats.table.layout import Column, Stops, Table, thousands_mark
from tsplab.formats.table.notation import AXES, JOINT, complaint, is_void, is_whole, is_word, words
from tsplab.problem.instance import Instance
from tsplab.problem.roads import marks_in

Ends = tuple[Column, Column]  # from and to
_YES, _NO = {"yes", "y", "true", "1"}, {"no", "n", "false", "0", "", "nan"}


def named_ends(table: Table) -> Ends | None:
    """Columns such as from and to, or origin_id and destination_id."""
    for start, end in product(table.named("from"), table.named("to")):
        alike = len({*words(start.name)} ^ {*words(end.name)}) <= 2
        measures = start.is_named(*AXES, "cost") or end.is_named(*AXES, "cost")
        if start is not end and alike and not measures:
            return start, end
    return None


def bare_ends(table: Table, forced: bool) -> Ends | None:
    """Two columns side by side that name the same cities. If `forced`, few roads are enough."""
    first = table.columns[: min(table.width, 4)]
    labels = [column for column in first if column.mostly(lambda c: is_word(c) or is_whole(c))]
    for start, end in pairwise(first):
        if start in labels and end in labels and _hold_most_pairs(table, start, end):
            return start, end
    if not forced or len(first) < 3 or first[1] not in labels:
        return None
    if first[2] in labels and any(column.index > 2 for column in table.numeric):
        # The first column may hold the roads' own ids or names.
        roads, starts, ends = ({*column.cells()} for column in first[:3])
        own = len(roads) == len(table) or not first[0].numeric
        if own and starts & ends and len(starts ^ ends) <= len(roads ^ starts):
            return first[1], first[2]
    return (first[0], first[1]) if first[0] in labels else None


def _hold_most_pairs(table: Table, start: Column, end: Column) -> bool:
    costs = [column for column in table.numeric if column not in (start, end)]
    pairs = list(zip(start.sample, end.sample, strict=True))
    if not costs or len({*pairs}) < 0.8 * len(pairs):
        return False
    starts, ends = {*start.cells()}, {*end.cells()}
    if len(table.numeric) == 1 and table.width == 3:  # too few numbers for points
        return len(pairs) == 1 or bool(starts & ends)  # a town and its country are no pair
    if start.numeric:
        # Points on a grid look much the same: after their ids, or with a value where x equals y.
        loops = (cost for (a, b), cost in zip(pairs, costs[-1].sample, strict=True) if a == b)
        after_ids = costs[-1].index < end.index or (start.index > 0 and not table.header)
        if after_ids or not all(map(is_void, loops)):
            return False
    n = len(starts | ends)
    return len(pairs) > 2 and 2 * len(starts & ends) >= n - 2 and 3 * len(table) > n * (n - 1)


def cost_column(table: Table, ends: Ends) -> Column:
    costs = [column for column in table.numeric if column not in ends]
    named = [column for column in costs if column.is_named("cost")]
    costs = named or [c for c in costs if c.index or not notation.counts_up(c.sample)] or costs
    if not costs:
        raise table.error("these pairs of cities have no column of distances. Add one.")
    if len(costs) > 1:
        choices = " or ".join(table.option([column]) for column in costs[:4])
        raise table.error(f"{len(costs)} columns could hold the distances. Use {choices}.")
    return costs[0]


def read_pairs(table: Table, ends: Ends, cost: Column, options: Options) -> Instance:
    table.check_widths()
    table.refuse_totals()
    names, starts, stops = _cities(table, ends)
    cells = cost.cells()
    values = notation.numbers(cells, thousands_mark(table, [JOINT.join(cells)], options.decimal))
    values[starts == stops] = 0
    for k in notation.unreadable(cells, values):
        raise table.error(complaint(cells[k], DISTANCE), k, cost.index)
    for k in negatives(values, options.no_road):
        raise table.error(no_distance(cells[k], values[k]), k, cost.index)
    table.check_count(len(names), len(table))
    values[np.isnan(values)] = np.inf  # which leaves NaN for the pairs that are not listed
    matrix = np.full((len(names), len(names)), np.nan)
    matrix[starts, stops] = values
    for k in map(int, np.flatnonzero(matrix[starts, stops] != values)):
        raise table.error(
            f"the distance from {quote(names[starts[k]])} to {quote(names[stops[k]])} is given as "
            f"both {values[k]:.15g} and {matrix[starts[k], stops[k]]:.15g}. Keep one.",
            k,
        )
    np.fill_diagonal(matrix, 0)
    listed = ~np.isnan(matrix)
    complete = (listed | listed.T).all()  # every pair is listed in some direction
    if not complete and options.metric != MATRIX:
        _refuse_two_spellings(table, names, starts, stops)
    back = matrix[stops, starts]
    # Whoever lists the way back of one open road would have listed the others too, if they existed.
    returns = [] if complete else values[(values == back) & (starts != stops)]
    flags = next((c for c in table.columns if "".join(words(c.name)) == "oneway"), None)
    if flags:
        form = f"one-way where {flags} says so"
        mirrored = ~_are_one_way(table, flags) & np.isnan(back)
        matrix[stops[mirrored], starts[mirrored]] = values[mirrored]
    elif listed.all():
        form = "given both ways"
    elif (values > back).any() or (len(returns) and _any_open(returns, matrix, options.no_road)):
        form = "each row is one-way, as some pairs are listed in both directions"
    else:
        form = "each row is two-way"
        matrix[stops, starts] = values
    notes = [
        f"distances in {cost}, from {ends[0]} to {ends[1]}",
        form,
        *table.unused([*ends, cost, flags]),
    ]
    ids, own = notation.as_ids(names), Stops(["id"], names)
    return table.instance(notes, matrix=matrix, no_road=options.no_road, ids=ids, table=own)


def _cities(table: Table, ends: Ends) -> tuple[list[str], NDArray[np.int64], NDArray[np.int64]]:
    """The names in order of appearance, and each row's two cities."""
    columns = [column.cells() for column in ends]
    for column, cells in zip(ends, columns, strict=True):
        if "" in cells:
            raise table.error(complaint("", "a city"), cells.index(""), column.index)
    names = list(dict.fromkeys(chain.from_iterable(zip(*columns, strict=True))))
    check_cities(table.source, len(names), matrix=True)
    city = {name: k for k, name in enumerate(names)}
    starts, stops = (np.fromiter(map(city.__getitem__, cells), np.int64) for cells in columns)
    return names, starts, stops


def _are_one_way(table: Table, flags: Column) -> NDArray[np.bool_]:
    cells = [notation.key(cell) if cell[:1] != "-" else cell for cell in flags.cells()]
    for row, cell in enumerate(cells):
        if cell not in _YES and cell not in _NO:
            raise table.error(
                complaint(table.cell(row, flags.index), "yes or no"), row, flags.index
            )
    return np.array([cell in _YES for cell in cells])


def _any_open(values: ArrayLike, matrix: NDArray[np.float64], no_road: float | str | None) -> bool:
    """Whether any of these values of the matrix is a distance, and no mark for a missing road."""
    marks = [] if isinstance(no_road, str) else [*marks_in(matrix), no_road]
    return not np.isin(values, np.array([np.inf, *marks], float)).all()


def _refuse_two_spellings(
    table: Table, names: list[str], starts: NDArray[np.int64], stops: NDArray[np.int64]
) -> None:
    """Where pairs may be absent, a slip such as ELY for Ely or 1.0 for 1 would add a stop."""
    seen: dict[str, str] = {}
    for city, name in enumerate(names):
        folded = " ".join(normalize("NFKC", name).casefold().rstrip(".").split())
        first = seen.setdefault(notation.key(name) if is_whole(name) else folded, name)
        if first != name:
            raise table.error(
                f"{quote(name)} and {quote(first)} may be one stop. If they are, spell them alike; "
                f"if not, use {option('metric', 'matrix')}.",
                int(np.argmax((starts == city) | (stops == city))),
            )
