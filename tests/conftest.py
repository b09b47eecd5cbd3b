"""What all tests share: TSPLIB's instances, and Hypothesis settings that repeat."""

from functools import cache

import pytest
from hypothesis import HealthCheck, settings

from tsplab import InputError, load
from tsplab.formats.catalogue import data_folders, fetch, is_listed

# No deadline: the first example may have to compile a kernel.
settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def tsplib_file():
    """`tsplib_file("ch130")` is that instance's path.

    A file that cannot be had skips the test, or fails it if TSPLAB_DATA is set.
    """

    def find(name):
        try:
            return fetch([name])[name]
        except InputError:
            if data_folders() or not is_listed(name):
                raise
            pytest.skip(f"needs {name}.tsp; set TSPLAB_DATA to a folder that has it")

    return find


@pytest.fixture(scope="session")
def tsplib(tsplib_file):
    """`tsplib("ch130")` is that Instance. It skips or fails as `tsplib_file` does."""
    return cache(lambda name: load(tsplib_file(name)))
