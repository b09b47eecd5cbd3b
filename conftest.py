"""Settings for the tests and the notebooks alike. Kernels and workers inherit the environment."""

import os
import signal
from contextlib import suppress
from importlib import import_module

from tsplab.engine.errors import InputError
from tsplab.formats.catalogue import CATALOGUE, data_folders, fetch, in_wheel
from tsplab.names import PAPER_SETUPS
from tsplab.solver import compile_kernels

collect_ignore = ["tests/browser"]  # unless it is named, as `make test-browser` does

# A background job inherits an ignored SIGINT, on which the tests of Ctrl-C would wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)

os.environ["TSPLAB_MIRROR"] = "off"
if data_folders():  # Notebooks and some tests run in other working directories.
    os.environ["TSPLAB_DATA"] = os.pathsep.join(map(os.path.abspath, data_folders()))


def pytest_configure(config):
    if config.getoption("nbval_sanitize_with", "") is None:
        config.option.nbval_sanitize_with = str(config.rootpath / "tests" / "nbval.cfg")


def pytest_make_parametrize_id(val, argname):
    """Packed files hold the time, and each process has to give a test the same name."""
    return argname if isinstance(val, bytes) else None


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that no process is left alone with one at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_jit.py", "test_lab.py"))


def pytest_collection_finish(session):
    """Do what announces itself on first use, since nbval would see a changed output."""
    notebooks = any(item.path.suffix == ".ipynb" for item in session.items)
    if notebooks and not session.config.option.collectonly:
        import_module("matplotlib.font_manager")  # builds the font cache
        compile_kernels([*PAPER_SETUPS, "auto"])
        with suppress(InputError):  # A notebook that needs a missing file will say so.
            fetch(name for name, entry in CATALOGUE.items() if in_wheel(entry))
