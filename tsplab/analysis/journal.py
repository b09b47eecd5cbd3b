"""The table that journals expect: instances by setups, with mean ± standard deviation."""

from typing import Literal, overload

import numpy as np
import pandas as pd

from tsplab.analysis import statistics
from tsplab.analysis.comparison import FINAL_LENGTH, Comparison
from tsplab.analysis.latex import escaped, with_macros
from tsplab.engine.errors import InputError

_MARK = " *"
_PAGE_WIDTH = 72  # characters of a small font, in LaTeX's plain article


@overload
def journal_table(
    comparison: Comparison, value: str = "error", *, latex: Literal[False] = False
) -> pd.DataFrame: ...
@overload
def journal_table(comparison: Comparison, value: str = "error", *, latex: Literal[True]) -> str: ...
def journal_table(
    comparison: Comparison, value: str = "error", *, latex: bool = False
) -> pd.DataFrame | str:
    """Each setup's mean and standard deviation on each instance, with the winners marked by *.

    The *leader* on an instance is the setup whose runs beat the others' most often. It is tested
    against each other setup by a rank-sum test at the 5% level, with Holm's correction. If it beats
    some, it wins, and so does each setup that it does not beat.

    Args:
        comparison: As from `compare`.
        value: "error" for the final error in percent, or "length" for the final length.
        latex: Whether to return LaTeX, in which winners are bold. It needs booktabs and longtable.

    Returns:
        A row for each instance and a column for each setup, or the LaTeX for those.

    >>> tsplab.journal_table(tsplab.compare(study, instances=["clustered"]))
    """
    if value not in ("error", "length"):
        raise InputError(f"value must be 'error' or 'length', got {value!r}.")
    comparison = comparison.at_equal_budgets
    runs, setups = comparison.runs, [*comparison.setups]
    names = runs.get("name", runs["instance"]).groupby(runs["instance"]).first()
    index = pd.Index(names[[*comparison.instances]], name="instance")
    rows = []
    if not comparison.empty:
        values = 100 * runs["gap"] if value == "error" else runs["length"].astype(float)
        grid = comparison.grid(values.mask(np.isinf(runs["gap"]), np.inf))
        sums = statistics.rank_sums(comparison, FINAL_LENGTH)
        for i in range(len(index)):
            won, digits = _winners(sums.effect[i], sums.p[i]), _decimals(grid[:, i], value)
            rows.append([_cell(grid[s, i], digits) + _MARK * won[s] for s in range(len(setups))])
    table = pd.DataFrame(rows, index, pd.Index(setups, name="setup"))
    return _as_latex(table, comparison, value) if latex else table


def _winners(effect: np.ndarray, p: np.ndarray) -> list[bool]:
    leader = effect.mean(axis=1).argmax()
    others, beaten = np.arange(len(effect)) != leader, np.zeros(len(effect), bool)
    if others.any():
        significant = statistics.holm(p[leader, others]) <= statistics.ALPHA
        beaten[others] = significant & (effect[leader, others] > 0.5)
    return (~beaten & beaten.any()).tolist()


def _decimals(values: np.ndarray, value: str) -> int:
    """Lengths get about six digits."""
    largest = values.max(where=np.isfinite(values), initial=0)
    return 2 if value == "error" or not largest else max(1, 5 - int(np.floor(np.log10(largest))))


def _cell(values: np.ndarray, digits: int) -> str:
    """A run without a tour has no length, so a mean of the others would flatter the setup."""
    values = values[~np.isnan(values)]
    if tourless := np.isinf(values).sum():
        return f"no tour in {tourless} of {len(values)}"
    spread = f" ± {values.std(ddof=1):.{digits}f}" if len(values) > 1 else ""
    return f"{values.mean():.{digits}f}{spread}"


def _as_latex(table: pd.DataFrame, comparison: Comparison, value: str) -> str:
    """Setups that do not fit beside one another go into further tables."""
    what = f"Final error in % above {comparison.reference}" if value == "error" else "Final length"
    caption = " ".join(
        [
            f"{what}: mean ± standard deviation. Bold marks the setups that are not significantly "
            "worse than the leader, where some are (rank-sum tests at 5%, Holm's correction).",
            comparison.caption,
            *comparison.caveats,
        ]
    )
    room = _PAGE_WIDTH - max(map(len, ["instance", *table.index]))
    parts: list[list[str]] = []
    left = 0.0
    for setup in table:
        width = 3 + max(1.3 * len(setup), *map(len, table[setup]), 0)
        if width > left:
            parts.append([])
            left = room
        parts[-1].append(setup)
        left -= width

    def cell(text: str) -> str:
        plain = escaped(text.removesuffix(_MARK))
        return rf"\textbf{{\boldmath {plain}}}" if text.endswith(_MARK) else plain

    lines = []
    for k, setups in enumerate(parts):
        style = table[setups].rename_axis(columns=None).reset_index().style.hide()
        style = style.format(cell).format(escaped, "instance").format_index(escaped, axis="columns")
        text = style.to_latex(
            column_format="l" + "r" * len(setups),
            environment="longtable",
            hrules=True,
            caption=escaped("The same for further setups." if k else caption),
            label=f"tab:journal{k + 1 if k else ''}",
        )
        lines += [r"{\small", text, "}"]
    return with_macros(lines)
