"""Showing and saving tables and findings, so that a name is never read as markup or a formula."""

import re
import textwrap
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from tsplab.analysis.comparison import Comparison
from tsplab.analysis.coverage import reference
from tsplab.study.batch import printable

# Where a spreadsheet may see a cell begin with a formula. In many locales it splits at semicolons.
_FORMULA = re.compile(r"^(?=[\t\r])|(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@＝＋－＠])")


def with_reference(table: pd.DataFrame, comparison: Comparison) -> pd.DataFrame:
    """A table that rests on errors says what they refer to, unless that is always the optimum."""
    if not comparison.best_found.any():
        return table
    return table.assign(relative_to=reference(comparison).removeprefix("the "))


def show(*items: pd.DataFrame | str) -> None:
    """Print tables and paragraphs as plain text, which nbval can compare and `FSM**` survives."""
    print("\n\n".join(as_text(item) for item in items if len(item)) or "Nothing to show.")


def write_csv(table: pd.DataFrame, tables_dir: str | Path | None, name: str) -> None:
    """Write `name`.csv; nothing if the folder is None."""
    if tables_dir is None:
        return
    folder = Path(tables_dir)
    folder.mkdir(parents=True, exist_ok=True)
    safe = with_texts(table, not_a_formula)
    safe.to_csv(folder / f"{name}.csv", index=False, float_format="%.10g", lineterminator="\n")


def with_texts(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    """The table with `change` applied to its text, once for each distinct value."""
    changed = {}
    for name, column in table.select_dtypes(exclude=["number", "bool"]).items():
        texts = (value for value in column.unique() if isinstance(value, str))
        if changes := {text: new for text in texts if (new := change(text)) != text}:
            changed[name] = column.map({value: value for value in column.unique()} | changes)
    return table.assign(**changed)


def not_a_formula(text: str) -> str:
    """A spreadsheet takes a cell that starts with an apostrophe as text."""
    return _FORMULA.sub("'", text)


def cell_text(value: object) -> str:
    """A table's cell as a reader wants it."""
    if pd.isna(value):
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"
    return printable(str(value))


def as_text(item: pd.DataFrame | str) -> str:
    if isinstance(item, pd.DataFrame):
        return with_texts(item, printable).to_string(
            index=False, na_rep="-", float_format=cell_text
        )
    paragraphs = map(printable, item.splitlines())
    return "\n".join(textwrap.fill(text, 100, break_on_hyphens=False) for text in paragraphs)
