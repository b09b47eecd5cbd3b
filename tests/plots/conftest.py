import pytest
from matplotlib import pyplot as plt


@pytest.fixture(autouse=True)
def offscreen():
    plt.switch_backend("agg")
    with plt.rc_context():
        yield
    plt.close("all")
