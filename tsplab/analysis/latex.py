"""Tables as LaTeX, in which a user's text stays text."""

import re
import unicodedata

import pandas as pd

from tsplab.display import printable

_ROWS_ON_A_PAGE = 35
_WIDEST_CELL = 45  # characters; a column with a longer one wraps

_SYMBOLS = {
    **{c: f"\\{c}" for c in "#$%&_{}"},
    # After the \\ that ends a row, these would be read as its options.
    **{c: f"{{{c}}}" for c in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "×": r"$\times$",
    "≤": r"$\le$",
    "±": r"$\pm$",
    **{c: f"$^{power}$" for power, c in enumerate("²³⁴", 2)},
}
# What pdfLaTeX can set in its default fonts, once a letter is taken apart.
_LATIN = re.compile("[ -~ßæÆøØœŒłŁ]|[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")
_OTHER_CHARACTER = (
    r"\providecommand{\tsplabchar}[2]{\ifdefined\Umathchar"
    r'\iffontchar\font"#2 #1\else[U+#2]\fi\else[U+#2]\fi}'
)


def with_macros(lines: list[str]) -> str:
    """The text of these lines, after the definitions that they need."""
    needed = [_OTHER_CHARACTER] if any(r"\tsplabchar" in line for line in lines) else []
    return "\n".join([*needed, *lines, ""])


def latex_table(table: pd.DataFrame, caption: str, label: str) -> str:
    style = table.style.hide().format(_latex_cell, na_rep="--")
    style = style.format_index(lambda name: escaped(name.replace("_", " ")), axis="columns")
    long = len(table) > _ROWS_ON_A_PAGE
    return style.to_latex(
        column_format="".join(_alignment(column) for _, column in table.items()),
        position=None if long else "htbp",
        position_float=None if long else "centering",
        environment="longtable" if long else None,
        hrules=True,
        caption=escaped(caption),
        label=label,
    )


def _alignment(column: pd.Series) -> str:
    if pd.api.types.is_numeric_dtype(column):
        return "r"
    return r"p{0.4\linewidth}" if column.str.len().max() > _WIDEST_CELL else "l"


def _latex_cell(value: object) -> str:
    if not isinstance(value, float):
        return escaped(str(value))
    text = f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"
    mantissa, _, exponent = text.partition("e")
    if exponent:
        return rf"${mantissa} \cdot 10^{{{int(exponent)}}}$"
    return text.replace("inf", r"$\infty$")


def escaped(text: str) -> str:
    """Text that any LaTeX engine sets as text. A character that the font lacks shows its number."""
    pieces = (_SYMBOLS.get(c) or _letter(c) for c in printable(unicodedata.normalize("NFC", text)))
    return re.sub(r"([-',])(?=\1)", r"\1{}", "".join(pieces))  # no ligatures


def _letter(c: str) -> str:
    if c.isascii() or (ord(c) < 0x180 and _LATIN.fullmatch(unicodedata.normalize("NFD", c))):
        return c
    return rf"\protect\tsplabchar{{{c}}}{{{ord(c):04X}}}"
