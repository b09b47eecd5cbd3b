"""Starting up, in real processes: what is imported, what is compiled, and by whom."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tsplab.engine.paths import PACKAGE

TOWNS = Path(__file__).parents[1] / "data" / "ten_towns.tsp"
MEASURE = """
import tsplab
print(tsplab.Instance("two", metric="EUC_2D", coordinates=[(0, 0), (0, 3)]).length([0, 1]))
"""
HOLD_THE_LOCK = """
from tsplab.engine.kernel_cache import turn_to_compile
with turn_to_compile():
    print("held", flush=True)
    input()
"""
A_KERNEL = """
from tsplab.engine.jit import kernel

@kernel
def one() -> int:
    return 1
"""
SIX_KERNELS = "from tsplab.engine.jit import kernel" + "".join(
    f"""
@kernel
def kernel_{k}() -> int:
    return {k}

assert kernel_{k}() == {k}
if kernel_{k}.compiled.stats.cache_misses:
    print({k})
"""
    for k in range(6)
)
CALL_EACH_LAYER = """
from importlib import import_module
for layer in ("problem", "search", "modern"):
    one = import_module(f"tsplab.{layer}.probe").one
    assert one() == 1
    if one.compiled.stats.cache_misses:
        print(layer)
"""
# Root ignores permissions unless it gives up this capability.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override"] if os.access("/", os.W_OK) else []


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "cache"


@pytest.fixture
def start(tmp_path, cache):
    """Starts Python in `tmp_path`, where a copy of the package would come first."""
    processes = []

    def python(*arguments, cache=cache, through=(), **variables):
        environment = os.environ | {"TSPLAB_CACHE": str(cache)} | variables
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        command = [*through, sys.executable, *map(str, arguments)]
        processes.append(
            subprocess.Popen(command, cwd=tmp_path, env=environment, text=True, **pipes)
        )
        return processes[-1]

    yield python
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def installation(tmp_path):
    skipped = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(PACKAGE, tmp_path / "tsplab", ignore=skipped)


def finish(process):
    out, err = process.communicate()
    assert process.returncode == 0, err
    return out, err


def imported_by(start, *arguments, **options):
    _, err = finish(start("-X", "importtime", "-m", "tsplab", *arguments, **options))
    return {line.rpartition("|")[2].strip() for line in err.splitlines()}


def test_help_imports_no_numerical_library(start):
    imported = imported_by(start, "--help")
    assert "tsplab.cli" in imported and not imported & {"numpy", "numba"}


@pytest.mark.slow
def test_a_first_solve_compiles_and_imports_only_what_it_needs(start, cache):
    imported = imported_by(start, "solve", TOWNS, "--setup", "MNS", "--max-de", "1000")
    assert "numba" in imported and not imported & {"pandas", "matplotlib", "dask", "tsplib95"}
    modules = {path.name.split(".")[-3] for path in cache.rglob("*.nbc")}
    assert "mns" in modules and not modules & {"lk", "fsm", "ma", "paco", "normalised_time"}


def test_of_workers_that_start_together_one_compiles(start):
    holder = start("-c", HOLD_THE_LOCK)
    assert holder.stdout.readline() == "held\n"
    workers = [start("-c", MEASURE) for _ in range(3)]
    assert all("waiting" in worker.stderr.readline() for worker in workers)
    holder.kill()  # and its lock must not outlive it
    outs, errs = zip(*map(finish, workers), strict=True)
    assert outs == ("6\n",) * 3 and sum("compiling" in err for err in errs) == 1


def test_cached_kernels_load_silently_while_another_process_compiles(start):
    assert "compiling" in finish(start("-c", MEASURE))[1]
    assert start("-c", HOLD_THE_LOCK).stdout.readline() == "held\n"
    worker = start("-c", MEASURE)
    assert worker.stderr.readline() == "" and finish(worker)[0] == "6\n"


def test_a_damaged_or_swapped_file_is_compiled_again(start, cache, tmp_path):
    (tmp_path / "probe.py").write_text(SIX_KERNELS)
    assert finish(start("probe.py"))[0].split() == list("012345")
    paths = sorted(cache.rglob("*.nbc"))
    whole = [path.read_bytes() for path in paths]
    code = len(whole[2]) // 4
    paths[0].write_bytes(b"")
    paths[1].write_bytes(whole[1][:-1])
    paths[2].write_bytes(whole[2][:code] + bytes(512) + whole[2][code + 512 :])
    paths[3].write_bytes(whole[5])
    paths[4].unlink()
    paths[4].symlink_to(paths[5])
    assert finish(start("probe.py"))[0].split() == list("01234")
    assert finish(start("probe.py")) == ("", "")


@pytest.mark.parametrize("other", [{"NUMBA_CPU_NAME": "generic"}, {"NUMBA_OPT": "1"}], ids=str)
@pytest.mark.slow
def test_other_cpus_and_settings_keep_their_own_code(start, cache, tmp_path, other):
    (tmp_path / "probe.py").write_text(SIX_KERNELS)
    assert finish(start("probe.py"))[0] == finish(start("probe.py", **other))[0] != ""
    assert finish(start("probe.py")) == finish(start("probe.py", **other)) == ("", "")
    one, another = cache.rglob("*.kernel_0.nbc")
    shutil.copy(one, another)
    assert finish(start("probe.py"))[0] + finish(start("probe.py", **other))[0] == "0\n"


@pytest.mark.skipif(not shutil.which("prlimit"), reason="needs a limit on the size of files")
def test_a_failed_write_is_compiled_again(start):
    for through in (["prlimit", "--fsize=2000"], []):
        out, err = finish(start("-c", MEASURE, through=through, PYTHONDONTWRITEBYTECODE="1"))
        assert out == "6\n" and "compiling" in err
    assert finish(start("-c", MEASURE)) == ("6\n", "")


@pytest.mark.skipif(bool(AS_A_USER) and not shutil.which("setpriv"), reason="root can always write")
def test_a_read_only_installation_works_with_any_cache(start, installation, cache, tmp_path):
    def measure(cache):
        program = f"{MEASURE}assert tsplab.__path__ == [{str(installation)!r}]"
        out, err = finish(start("-c", program, cache=cache, through=AS_A_USER))
        assert out == "6\n"
        return err

    def protect(folder):
        for path in [folder, *folder.rglob("*")]:
            path.chmod(0o555)

    protect(installation)
    err = measure(installation / "cache")
    assert "not cached" in err and "Permission denied" in err and "TSPLAB_CACHE" in err
    assert "cannot write" not in measure(cache)
    protect(cache)
    assert measure(cache) == ""


def test_an_edit_recompiles_its_layer_and_those_after_it(start, installation):
    layers = ["problem", "search", "modern"]
    for layer in layers:
        (installation / layer).mkdir(exist_ok=True)
        (installation / layer / "probe.py").write_text(A_KERNEL)
    assert finish(start("-c", CALL_EACH_LAYER))[0].split() == layers
    for edited, compiled in [("modern/new.py", layers[2:]), ("search/new.py", layers[1:])]:
        (installation / edited).write_text("CHANGED = True\n")
        assert finish(start("-c", CALL_EACH_LAYER))[0].split() == compiled
