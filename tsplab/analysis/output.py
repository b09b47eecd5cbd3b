"""Showing and saving tables and findings, so that a name is never read as markup or a formula."""

import textwrap
from pathlib import Path

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def show(*items: pd.DataFrame | str) -> None:
    """Print tables and paragraphs as plain text, which nbval can compare and `FSM**` survives."""
    print("\n\n".join(_as_text(item) for item in items if len(item)) or "Nothing to show.")


def write_csv(table: pd.DataFrame, tables_dir: str | Path | None, name: str) -> None:
    """Write `name`.csv; nothing if the folder is None."""
    if tables_dir is None:
        return
    folder = Path(tables_dir)
    folder.mkdir(parents=True, exist_ok=True)
    texts = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{column: texts[column].map(_not_a_formula) for column in texts})
    safe.to_csv(folder / f"{name}.csv", index=False, float_format="%.10g", lineterminator="\n")


def _as_text(item: pd.DataFrame | str) -> str:
    if isinstance(item, pd.DataFrame):
        return item.to_string(index=False, na_rep="-", float_format=_number)
    paragraphs = item.splitlines()
    return "\n".join(textwrap.fill(text, 100, break_on_hyphens=False) for text in paragraphs)


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"


def _not_a_formula(value: object) -> object:
    """A spreadsheet takes a cell that starts with an apostrophe as text."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
