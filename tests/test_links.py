"""Every relative link leads to a file, and to a heading in it. tests/browser follows them."""

import re
from itertools import pairwise

import pytest
from links import PAGES, blocks, links


def anchors(page, in_jupyter):
    """Jupyter keeps a heading's capitals and punctuation, and GitHub drops them."""
    for before, block in pairwise(blocks(page)):
        if before.type == "heading_open":
            heading = "".join(child.content for child in block.children)
            if not in_jupyter:
                heading = re.sub(r"[^\w -]", "", heading.lower())
            yield heading.replace(" ", "-")


def broken_links(page):
    """A notebook is read in Jupyter, and the other pages mostly on GitHub."""
    in_jupyter = page.suffix == ".ipynb"
    return [
        address
        for address, target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target, in_jupyter))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_resolves(page):
    assert broken_links(page) == []


def test_a_missing_file_or_heading_is_noticed(tmp_path):
    page = tmp_path / "a.md"
    page.write_text(
        "# The `auto` solver's clock\n\n[a](a.md#the-auto-solvers-clock) [b](#clock) ![c](c.png)\n"
        "[d](https://example.org/d) `[e](e.md)`"
    )
    assert broken_links(page) == ["#clock", "c.png"]
