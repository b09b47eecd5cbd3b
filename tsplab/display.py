"""Names, numbers and pictures as a user sees them, in a terminal or in a notebook."""

import io
import warnings
from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CELL = "text-align:left;vertical-align:top"
# Without their dates, equal pictures are equal files.
_NO_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def label(name: object, longest: int = 40) -> str:
    """A user's name for something, on one short line without control characters."""
    text = "".join(each if each.isprintable() else " " for each in str(name)[: longest + 1])
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def printable(text: str) -> str:
    """With terminal escapes, and whatever else is not text, spelt out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def amount(length: float) -> str:
    """A length in full if it is whole, and otherwise to six digits or to its last whole one."""
    if not isinstance(length, float):
        return f"{length:,}"
    return f"{length:,.0f}" if 1e5 <= length < 1e15 else f"{length:,.6g}"


def counted(count: int, noun: str = "city") -> str:
    """As in "1 run" and "2,000 cities"."""
    plural = "cities" if noun == "city" else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


def excess(gap: float) -> str:
    """A percentage that is zero only if the gap is."""
    return f"{gap:.2%}" if abs(gap) >= 1e-4 else f"{100 * gap:.1g}%"


def as_html(text: object) -> str:
    """Text that neither the browser nor Jupyter's MathJax takes for markup."""
    safe = escape(str(text))
    for mark in "$\\":  # MathJax looks for its delimiters within one run of text.
        safe = safe.replace(mark, f"<span>{mark}</span>")
    return safe


def table(rows: Mapping[str, str]) -> str:
    """An HTML table of names and values. Empty values are left out."""
    lines = (
        f'<tr><th style="{_CELL}">{as_html(name)}</th>'
        f'<td style="{_CELL};overflow-wrap:anywhere">{as_html(value)}</td></tr>'
        for name, value in rows.items()
        if value
    )
    return f'<table style="table-layout:auto;margin:0">{"".join(lines)}</table>'


def rendered(figure: "Figure", kind: str = "png", dpi: int = 100) -> bytes:
    """A figure as the content of a PNG, SVG or PDF file."""
    content = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, which is warning enough.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(content, format=kind, dpi=dpi, metadata=_NO_DATE.get(kind))
    return content.getvalue()
