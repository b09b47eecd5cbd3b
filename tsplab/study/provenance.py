"""Where runs were made. Stores get published, so this holds no host, user or path."""

import hashlib
import json
import os
import platform
import re
import subprocess
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tsplab
from tsplab.paths import PACKAGE

_LIBRARIES = ("numba", "llvmlite", "numpy", "pandas", "pyarrow", "distributed")
_NOT_ON_WORKERS = ("analysis", "bundled", "cli", "lab", "plots")


def software() -> dict[str, str]:
    ours = {"tsplab": tsplab.__version__, "python": platform.python_version()}
    return ours | {name: version(name) for name in _LIBRARIES}


@cache
def build() -> str:
    """What a study and its workers must have in common. Functions travel as Python's bytecode."""
    digest = hashlib.sha256()
    for path in sorted(PACKAGE.rglob("*.py")):
        if path.relative_to(PACKAGE).parts[0] not in _NOT_ON_WORKERS:
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    python = ".".join(platform.python_version_tuple()[:2])
    return f"tsplab {tsplab.__version__} (sources {digest.hexdigest()[:8]}) on Python {python}"


@cache
def hardware() -> dict[str, Any]:
    return {
        "cpu": _cpu_model(),
        "cores": os.cpu_count(),
        "architecture": platform.machine(),
        "system": platform.system(),
    }


def machine_id() -> str:
    """Equal for computers of one kind, so that a cluster's nodes count as one machine."""
    return hashlib.sha256(json.dumps(hardware()).encode()).hexdigest()[:8]


def _cpu_model() -> str:
    with suppress(OSError, subprocess.CalledProcessError):
        if platform.system() == "Darwin":
            query = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(query, text=True).strip()
        if model := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return model[1]
    return platform.processor() or "unknown"
