"""booktabs tables, one to a file, and a document that shows them all."""

import re
import unicodedata
from pathlib import Path

import pandas as pd

from tsplab.analysis.coverage import caption, describe
from tsplab.analysis.output import cell_text
from tsplab.analysis.summary import Summary, Table
from tsplab.study.batch import printable
from tsplab.study.store import Study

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
    **{c: f"$^{power}$" for power, c in enumerate("²³⁴", 2)},
}
# What pdfLaTeX can set in its default fonts, once a letter is taken apart.
_LATIN = re.compile("[ -~ßæÆøØœŒłŁ]|[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")
_OTHER_CHARACTER = (
    r"\providecommand{\tsplabchar}[2]{\ifdefined\Umathchar"
    r'\iffontchar\font"#2 #1\else[U+#2]\fi\else[U+#2]\fi}'
)


def escaped(text: str) -> str:
    """Text that any LaTeX engine sets as text. A character that the font lacks shows its number."""
    pieces = (_SYMBOLS.get(c) or _letter(c) for c in printable(unicodedata.normalize("NFC", text)))
    return re.sub(r"([-',])(?=\1)", r"\1{}", "".join(pieces))  # no ligatures


def _letter(c: str) -> str:
    if c.isascii() or (ord(c) < 0x180 and _LATIN.fullmatch(unicodedata.normalize("NFD", c))):
        return c
    return rf"\protect\tsplabchar{{{c}}}{{{ord(c):04X}}}"


def write_latex(study: Study, folder: Path) -> None:
    summary = Summary(study)
    tables = summary.tables()
    for name, table in tables.items():
        _write(folder / f"{name}.tex", _table(name, table, caption(summary.comparison)))
    document = [
        r"\documentclass{article}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\usepackage{booktabs,longtable}",
        r"\begin{document}",
        *(rf"{escaped(line)}\par" for line in describe(study, summary.comparison).splitlines()),
        *(rf"\input{{{name}}}\clearpage" for name in tables),
        r"\end{document}",
    ]
    _write(folder / "tables.tex", document)


def _write(path: Path, lines: list[str]) -> None:
    needed = [_OTHER_CHARACTER] if any(r"\tsplabchar" in line for line in lines) else []
    path.write_text("\n".join([*needed, *lines, ""]), "utf-8")


def _table(name: str, table: Table, basis: str) -> list[str]:
    rows = table.rows
    columns = "".join(_alignment(column) for _, column in rows.items())
    text = escaped(" ".join(f"{table.title}. {table.reading} {basis}".splitlines()))
    title = rf"\caption{{{text}}}\label{{tab:{name}}}"
    head = [r"\toprule", _row([escaped(c.replace("_", " ")) for c in rows]), r"\midrule"]
    body = [_row([_cell(value) for value in row]) for row in rows.itertuples(index=False)]
    if len(rows) <= _ROWS_ON_A_PAGE:
        tabular = [
            rf"\begin{{tabular}}{{{columns}}}",
            *head,
            *body,
            r"\bottomrule",
            r"\end{tabular}",
        ]
        return [
            r"\begin{table}[htbp]",
            r"\centering",
            title + r"\medskip",
            *tabular,
            r"\end{table}",
        ]
    return [
        rf"\begin{{longtable}}{{{columns}}}",
        *(rf"{title}\\", *head, r"\endfirsthead", *head, r"\endhead", r"\bottomrule", r"\endfoot"),
        *body,
        r"\end{longtable}",
    ]


def _alignment(column: pd.Series) -> str:
    if pd.api.types.is_numeric_dtype(column):
        return "r"
    return r"p{0.4\linewidth}" if column.map(cell_text).str.len().max() > _WIDEST_CELL else "l"


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(value: object) -> str:
    text = cell_text(value)
    if not isinstance(value, float):
        return escaped(text)
    mantissa, _, exponent = text.partition("e")
    if exponent:
        return rf"${mantissa} \cdot 10^{{{int(exponent)}}}$"
    return {"inf": r"$\infty$", "-": "--"}.get(text, text)
