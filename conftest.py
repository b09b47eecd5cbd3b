"""Settings for the tests and the notebooks alike. Kernels and workers inherit the environment."""

import os

os.environ["TSPLAB_MIRROR"] = "off"
