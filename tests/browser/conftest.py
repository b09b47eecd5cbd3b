"""JupyterLab on loopback, with folders of its own, and a headless Chromium that looks at it."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import nbformat
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from tsplab.engine.paths import PACKAGE
from tsplab.solver import compile_kernels

PATIENCE = 120  # seconds for any one step; only a failure waits that long
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
FOLDERS = (
    *("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"),
    *("JUPYTERLAB_SETTINGS_DIR", "JUPYTERLAB_WORKSPACES_DIR", "IPYTHONDIR"),
)
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "notebook-extension/tracker": {"windowingMode": "none"},
}


@pytest.fixture(scope="session")
def chromium():
    setting = os.environ.get("TSPLAB_CHROMIUM")
    found = next(filter(None, map(shutil.which, [setting] if setting else BROWSERS)), None)
    if not found:
        pytest.exit("found no Chromium; put it on PATH, or its path in TSPLAB_CHROMIUM", 1)
    return found


@pytest.fixture(scope="session")
def server(tmp_path_factory, tsplib_file):
    """The address of an empty notebook, and its folder, which has a copy of the clone's pages."""
    tsplib_file("pr1002")
    compile_kernels(["LK10", "MNS", "LK10-MNS", "auto"])
    home = tmp_path_factory.mktemp("jupyter")
    folders = {name: home / name.lower() for name in FOLDERS}
    for plugin, settings in SETTINGS.items():
        path = folders["JUPYTERLAB_SETTINGS_DIR"] / "@jupyterlab" / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(settings))
    root = home / "root"
    for name in ("docs", "figures", "notebooks", "params", ".jupyter"):
        shutil.copytree(PACKAGE.parent / name, root / name)
    for page in PACKAGE.parent.glob("*.md"):
        shutil.copy(page, root)
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell()], metadata=kernel)
    nbformat.write(notebook, root / "explore.ipynb")
    for name in ("deep", "wide"):
        shutil.copytree(PACKAGE.parent / "results" / name, root / "results" / name)

    token = secrets.token_hex(24)
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"),
        "--config=.jupyter/config.json",  # as in `make lab`
        *("--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"),
        *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        *("--ServerApp.terminals_enabled=False", "--LanguageServerManager.autodetect=False"),
    ]
    environment = os.environ | {name: str(path) for name, path in folders.items()}
    environment["JUPYTER_TOKEN"] = token
    log = home / "server.log"
    with log.open("w") as output:
        process = psutil.Popen(
            command, cwd=root, env=environment, stdout=output, stderr=subprocess.STDOUT
        )
    try:
        port = wait_for_port(process, folders["JUPYTER_RUNTIME_DIR"], log)
        yield f"http://127.0.0.1:{port}/lab/tree/explore.ipynb?token={token}", root
    finally:
        end(process)


def wait_for_port(process, runtime, log):
    deadline = time.monotonic() + PATIENCE
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(StopIteration, ValueError):  # The file is absent, or half written.
            return json.loads(next(runtime.glob("jpserver-*.json")).read_text())["port"]
        time.sleep(0.1)
    pytest.fail(f"JupyterLab did not start:\n{log.read_text()}")


def end(process):
    """The server and its kernel, which may be in the middle of a compilation."""
    with suppress(psutil.NoSuchProcess):
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()
    process.wait()


class Lab:
    """A notebook of one cell. The tests share its kernel, as starting one is slow."""

    def __init__(self, page, folder, shots):
        self.page, self.folder, self.shots = page, folder, shots
        self.output = page.locator(".jp-Notebook .jp-OutputArea").first

    def run(self, source, wait=True):
        self.page.evaluate(
            """([source, wait]) => {
                const notebook = jupyterapp.shell.currentWidget.content;
                notebook.activeCellIndex = 0;
                notebook.activeCell.model.sharedModel.setSource(source);
                const done = jupyterapp.commands.execute("notebook:run-cell");
                const late = new Promise(resolve => setTimeout(resolve, wait));
                return Promise.race([done, late]);
            }""",
            [source, 1000 * PATIENCE * wait],
        )

    def resize(self, width):
        self.page.set_viewport_size({"width": width, "height": 1250})

    def command(self, name):
        self.page.evaluate("name => jupyterapp.commands.execute(name)", name)

    def saved_outputs(self):
        self.command("docmanager:save")
        return nbformat.read(self.folder / "explore.ipynb", as_version=4).cells[0].outputs

    def button(self, name):
        return self.output.locator("button:visible", has_text=name)

    def shoot(self, name, selector=None):
        target = self.output.locator(selector) if selector else self.page
        target.screenshot(path=self.shots / f"{name}.png")


@pytest.fixture(scope="session")
def session_lab(chromium, server, pytestconfig):
    address, folder = server
    expect.set_options(timeout=1000 * PATIENCE)
    outward = []

    def note(request):
        url = urlsplit(request.url)
        if url.scheme in ("http", "https") and url.hostname != "127.0.0.1":
            outward.append(request.url)

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        page = browser.new_page(viewport={"width": 1200, "height": 1250})
        page.set_default_timeout(1000 * PATIENCE)
        page.on("request", note)
        page.goto(address)
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
            "?.connectionStatus === 'connected'"
        )
        page.evaluate("jupyterapp.restored.then(() => jupyterapp.shell.collapseLeft())")
        yield Lab(page, folder, Path(pytestconfig.rootpath) / "out" / "browser")
        browser.close()
    assert not outward


@pytest.fixture
def lab(session_lab, request):
    """Leaves a picture of the page as each test left it, in out/browser."""
    yield session_lab
    session_lab.shoot(request.node.name)
    session_lab.resize(1200)
