"""Where the package keeps and finds its files."""

import os
from pathlib import Path

import platformdirs

PACKAGE = Path(__file__).parents[1]


def cache_dir() -> Path:
    """The folder for fetched instances and compiled kernels. It may not exist yet."""
    return Path(os.environ.get("TSPLAB_CACHE") or platformdirs.user_cache_dir("tsplab"))


def bundled(folder: str) -> Path:
    """`notebooks` or `params`: inside the package in a wheel, beside it in a clone."""
    installed = PACKAGE / "bundled" / folder
    return installed if installed.is_dir() else PACKAGE.parent / folder
