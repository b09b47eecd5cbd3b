"""`External`: an outside program as a setup."""

import hashlib
import math
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NoReturn

import numpy as np

from tsplab.custom.algorithms import TAKEN
from tsplab.engine.errors import AlgorithmError, InputError, did_you_mean
from tsplab.engine.jit import Kernel
from tsplab.engine.meter import CONVERGED, SECONDS, elapsed, report
from tsplab.formats.files import quote
from tsplab.formats.tours import read_tour
from tsplab.problem.distances import METRICS, measure, measure_legs
from tsplab.problem.instance import Instance
from tsplab.search.run import Run, Stopped, Tour
from tsplab.search.setup import Setup

_PLACEHOLDERS = ("problem", "tour", "seed", "seconds")
_PLACEHOLDER = re.compile(rf"\{{({'|'.join(_PLACEHOLDERS)})}}")
_GRACE_SHARE, _GRACE_SECONDS = 0.1, 0.5  # beyond its limit, for starting and for writing its tour
_WALL_PER_CPU_SECOND = 5  # on a busy machine
# Distances are scaled down to this, since LKH multiplies them by 100 in 32 bits.
_LONGEST = 10**7
_MOST_MATRIX_ROWS = 5000
# This ends its process group once its input closes, as that does however tsplab's process ends.
_GUARD = "import os, sys; sys.stdin.read(); os.killpg(0, 9)"


@dataclass(frozen=True, init=False)
class External(Setup):
    """A program that reads a TSPLIB problem and writes a tour. It is judged by its CPU time alone.

    Args:
        name: What to call it in results: letters, digits, dots and underscores.
        command: The program and its arguments, which no shell reads. In them, `{problem}` becomes
            the problem's file and `{tour}` the file to write. Without `{tour}`, the program prints
            its tour. `{seed}` becomes the run's seed, and `{seconds}` its time limit.
        folder: Where the program runs; by default the present working directory.

    Example:
        lkh = tsplab.External("LKH", ["./run-lkh", "{problem}", "{tour}", "{seed}", "{seconds}"])
        tsplab.solve("pr1002", lkh, seconds=5)
    """

    label: str
    command: tuple[str, ...]
    folder: Path

    def __init__(
        self,
        name: str,
        command: Sequence[str | os.PathLike[str]],
        *,
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        if not re.fullmatch(r"[^\W\d][\w.]*", str(name)) or TAKEN.fullmatch(name.lower()):
            raise InputError(
                f"a program cannot be called {name!r}. Use letters, digits, dots and underscores, "
                "and no name of a built-in setup."
            )
        words = () if isinstance(command, str | os.PathLike) else tuple(map(str, command))
        if not any("{problem}" in word for word in words[1:]):
            raise InputError(
                f"the command of {name} must be a list of a program and its arguments, with "
                f"{{problem}} among them, as in ['./solver', '{{problem}}', '{{tour}}']."
            )
        for unknown in set(re.findall(r"\{(\w+)}", " ".join(words))).difference(_PLACEHOLDERS):
            if hint := did_you_mean(unknown, _PLACEHOLDERS, cutoff=0.8):
                raise InputError(f"the command of {name} has {{{unknown}}}.{hint}")
        values = {"label": name, "command": words, "folder": Path(folder).absolute()}
        for field, value in values.items():
            object.__setattr__(self, field, value)

    @property
    def name(self) -> str:
        return self.label

    def kernels(self) -> tuple[Kernel, ...]:
        return measure, measure_legs

    def sources(self) -> dict[str, str]:
        """Of the command, and of the program and its script if it names them as files."""
        self._program()
        digest = hashlib.sha256()
        for place, word in enumerate(self.command):
            is_own = place < 2 and word != sys.executable and os.path.isfile(self.folder / word)
            text = "python" if word == sys.executable else word
            digest.update((self.folder / word).read_bytes() if is_own else ascii(text).encode())
        return {self.name: digest.hexdigest()}

    def compile(self) -> None:
        self._program()
        super().compile()

    def solve(self, run: Run) -> NoReturn:
        meter, run.component, run.replayable = run.meter, self, False
        with TemporaryDirectory(prefix="tsplab-") as scratch, ExitStack() as stack:
            problem, tour, printed, log = (
                Path(scratch, name) for name in ("problem.tsp", "tour", "out", "log")
            )
            before = elapsed(meter)
            _write_problem(problem, run)
            group = stack.enter_context(_process_group())
            meter.started += elapsed(meter) - before  # Only the program is on the clock.
            limit = meter.max_nanoseconds / 1e9
            values = {
                "problem": problem,
                "tour": tour,
                "seed": run.seed % (2**31 - 1),
                "seconds": f"{limit:g}",
            }
            words = [_PLACEHOLDER.sub(lambda m: str(values[m[1]]), word) for word in self.command]
            with printed.open("wb") as out, log.open("wb") as errors:
                files: dict[str, Any] = {
                    "stdin": subprocess.DEVNULL,
                    "stdout": out,
                    "stderr": errors,
                }
                try:
                    process = subprocess.Popen(
                        [self._program(), *words[1:]], cwd=self.folder, **files, **group
                    )
                except OSError as error:
                    raise AlgorithmError(f"{self.name} cannot start: {error.strerror}.") from None
            stack.callback(process.wait)
            stack.callback(process.kill)
            self._wait(process, run, limit)
            spent = elapsed(meter)
            if process.returncode:
                said = _last_words(log, printed)
                raise AlgorithmError(f"{self.name} ended with status {process.returncode}{said}.")
            cities = self._read(tour if any("{tour}" in w for w in self.command) else printed, run)
        meter.started += elapsed(meter) - spent
        report(meter, length := measure(run.distances, cities), 1)
        with suppress(Stopped):
            run.settle(Tour(cities, length), length)
        meter.stop = meter.stop or (SECONDS if spent >= 1e9 * limit else CONVERGED)
        raise Stopped

    def _program(self) -> str:
        first = self.command[0]
        found = shutil.which(self.folder / first) or (
            not os.path.dirname(first) and shutil.which(first)
        )
        if not found:
            raise InputError(f"{self.name}: there is no executable program {first!r}.")
        return str(found)

    def _wait(self, process: subprocess.Popen[bytes], run: Run, limit: float) -> None:
        """A study's clock sees the program's time only once it has ended."""
        allowed, started = (1 + _GRACE_SHARE) * limit + _GRACE_SECONDS, time.monotonic()
        while True:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.01)
            if run.meter.interrupted:
                run.checkpoint()
            waited = time.monotonic() - started
            if elapsed(run.meter) > 1e9 * allowed or waited > _WALL_PER_CPU_SECOND * allowed:
                raise AlgorithmError(
                    f"{self.name} did not end within its limit of {limit:g} s, which includes its "
                    "start and its output. Let it search for less than {seconds}, or allow more."
                )
            if process.returncode is not None:
                return

    def _read(self, path: Path, run: Run) -> Any:
        if not path.is_file() or not path.stat().st_size:
            raise AlgorithmError(f"{self.name} ended without writing a tour.")
        try:
            return read_tour(path, Instance("the problem", coordinates=np.zeros((run.n, 2))))
        except InputError as error:
            cause = str(error).replace(str(path), "its file")
            raise AlgorithmError(f"{self.name} wrote a wrong tour: {cause}") from None


def is_external(setup: Setup) -> bool:
    return isinstance(setup, External) or any(map(is_external, setup.parts()))


def check_runnable(setup: Setup, seconds: float | None) -> None:
    if setup.role != "setup":
        use = "Variant(MNS(), kick={})" if setup.role == "kick" else "MA(2, 4, MNS(), crossover={})"
        raise InputError(f"{setup} is a {setup.role}, and goes into a setup: {use.format(setup)}.")
    if is_external(setup) and seconds is None:
        raise InputError(
            f"{setup} is a program, whose work no FE or DE counts; limit it by seconds."
        )


@contextmanager
def _process_group() -> Iterator[dict[str, Any]]:
    """Gives the options for Popen that put a program into a group, all of which is ended after."""
    if sys.platform == "win32":
        yield {}
        return
    guard = [sys.executable, "-I", "-S", "-c", _GUARD]
    with subprocess.Popen(guard, stdin=subprocess.PIPE, process_group=0) as process:
        yield {"process_group": process.pid}


def _last_words(*logs: Path) -> str:
    for log in logs:
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - 1000))
            if text := file.read().decode(errors="replace").strip():
                return f": {quote(text.splitlines()[-1])}"
    return ""


def _write_problem(path: Path, run: Run) -> None:
    """Always a closed, symmetric TSP with whole distances, spelt as most programs read it."""
    assert run.instance
    metric, points = run.instance.metric, run.instance.coordinates
    if metric in ("euclidean", "manhattan"):
        metric = f"{metric[:3].upper()}_{points.shape[1]}D"
        points = points - points.min(axis=0)
        points = points / (points.max() or 1) * (_LONGEST / 10)
    is_plain = metric in METRICS and points is not None and not len(run.geometry.overlay)
    if not is_plain and run.n > _MOST_MATRIX_ROWS:
        raise InputError(
            f"a program gets this problem as a matrix, of {_MOST_MATRIX_ROWS:,} rows at most."
        )
    with path.open("w", encoding="ascii") as file:
        file.write(f"NAME : problem\nTYPE : TSP\nDIMENSION : {run.n}\n")
        if is_plain:
            file.write(f"EDGE_WEIGHT_TYPE : {metric}\nNODE_COORD_SECTION\n")
            for city, point in enumerate(points.tolist(), 1):
                print(city, *point, file=file)
        else:
            file.write("EDGE_WEIGHT_TYPE : EXPLICIT\nEDGE_WEIGHT_FORMAT : FULL_MATRIX\n")
            file.write("EDGE_WEIGHT_SECTION\n")
            cities, matrix = run.all_cities(), np.empty((run.n, run.n), np.int64)
            for city, row in enumerate(matrix):
                measure_legs(run.distances, np.full_like(cities, city), cities, row)
            divisor = math.ceil(max(matrix.max(), 1) / _LONGEST)
            np.savetxt(file, (matrix + divisor // 2) // divisor, "%d")
        file.write("EOF\n")
