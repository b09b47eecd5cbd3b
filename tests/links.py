"""The relative links in the README, the changelog, the manual and the notebooks."""

from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md")), *NOTEBOOKS]


def blocks(page):
    """A page's Markdown as tokens. A notebook's is that of its text cells and of its outputs."""
    text = page.read_text("utf-8")
    if page.suffix == ".ipynb":
        cells = nbformat.reads(text, as_version=4).cells
        texts = [cell.source for cell in cells if cell.cell_type == "markdown"]
        outputs = [each.get("data", {}) for cell in cells for each in cell.get("outputs", [])]
        text = "\n\n".join(texts + [data.get("text/markdown", "") for data in outputs])
    return MarkdownIt().enable("table").parse(text)


def links(page):
    """Each link and picture as it is written, with the file and the anchor that it names."""
    for token in (child for block in blocks(page) for child in block.children or []):
        address = token.attrs.get("href") or token.attrs.get("src")
        if address and not (url := urlsplit(address)).scheme:
            target = (page.parent / unquote(url.path)).resolve() if url.path else page
            yield address, target, unquote(url.fragment)
