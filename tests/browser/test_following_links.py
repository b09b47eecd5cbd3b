"""The notebooks' links, as a reader follows them under `make lab`.

A click takes seconds, so this follows one link of each kind. test_links.py checks all targets.
"""

import pytest
from links import NOTEBOOKS, ROOT, links
from playwright.sync_api import expect

# Reading needs no kernel, and starting one for each notebook would take most of the time.
NO_KERNELS = """() => {
    const find = jupyterapp.docRegistry.getKernelPreference.bind(jupyterapp.docRegistry);
    jupyterapp.docRegistry.getKernelPreference = (...all) => (
        {...find(...all), shouldStart: false, canStart: false});
}"""
# Each open tab makes every later step slower.
CLOSE_ALL_BUT = """kept => [...jupyterapp.shell.widgets("main")]
    .filter(widget => widget.context && !kept.includes(widget.context.path))
    .forEach(widget => widget.dispose())"""
CURRENT = "jupyterapp.shell.currentWidget"


@pytest.fixture(scope="module")
def reader(session_lab):
    page = session_lab.page
    page.evaluate(NO_KERNELS)
    yield page
    page.evaluate("delete jupyterapp.docRegistry.getKernelPreference")
    show(page, "explore.ipynb")


def show(page, path):
    page.evaluate("path => jupyterapp.commands.execute('docmanager:open', {path}).then()", path)
    wait_until_shown(page, path)


def front(page):
    """JupyterLab keeps the other tabs in the page, where they count as visible."""
    identifier = page.evaluate(f"{CURRENT}.id")
    return page.locator(f'[id="{identifier}"]')


def wait_until_shown(page, path):
    page.wait_for_function(
        f"path => {CURRENT}?.context?.path === path && {CURRENT}.context.isReady", arg=path
    )


def one_of_each_kind():
    """From the smallest notebooks, which open soonest."""
    kinds = {}
    for notebook in sorted(NOTEBOOKS, key=lambda path: path.stat().st_size):
        for address, target, anchor in links(notebook):
            kind = "itself" if target == notebook else target.suffix[1:], bool(anchor)
            kinds.setdefault(kind, pytest.param(notebook, target, anchor, id=address))
    return list(kinds.values())


@pytest.mark.parametrize("notebook, target, anchor", one_of_each_kind())
def test_a_link_opens_its_page(reader, notebook, target, anchor):
    show(reader, f"notebooks/{notebook.name}")
    ending = f'[href*="{target.name}"]' if target != notebook else ""
    ending += f'[href$="#{anchor}"]' if anchor else ':not([href*="#"])'
    front(reader).locator(f".jp-Cell a{ending}:not(.jp-InternalAnchorLink)").first.click()
    wait_until_shown(reader, target.relative_to(ROOT).as_posix())
    if target.suffix == ".md":
        expect(front(reader).locator(".jp-RenderedMarkdown h1")).to_be_visible()
    if anchor:
        heading = front(reader).locator(f'[id="{anchor}"], [data-jupyter-id="{anchor}"]')
        expect(heading).to_be_in_viewport()
    reader.evaluate(CLOSE_ALL_BUT, ["explore.ipynb"])
