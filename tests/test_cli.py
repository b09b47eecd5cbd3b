import json
import math
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import tsplib95
from input_files import workbook, written

import tsplab
from tsplab.cli import main
from tsplab.solver import compile_kernels

TOWNS = str(Path(__file__).parent / "data" / "ten_towns.tsp")


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True)


def test_help_imports_nothing_heavy():
    process = python("-X", "importtime", "-m", "tsplab", "--help")
    assert "reproduce" in process.stdout
    assert "argparse" in process.stderr
    assert "numpy" not in process.stderr


def test_version():
    assert python("-m", "tsplab", "--version").stdout == f"tsplab {tsplab.__version__}\n"


def test_json_is_alone_on_stdout_and_uses_the_files_ids(tmp_path):
    saved = tmp_path / "best.tour"
    options = ["--setup", "lk5", "--max-de", "1e4", "--seed", "3", "--json", "-o", saved]
    process = python("-m", "tsplab", "solve", TOWNS, *options)
    assert process.returncode == 0
    answer = json.loads(process.stdout)
    expected = {"n": 10, "setup": "LK5", "seed": 3, "length": 1000, "optimum": None, "gap": None}
    assert answer.items() >= expected.items()
    assert answer.keys() >= {"seconds", "fe", "de"}
    assert sorted(answer["tour"]) == list(range(11, 21))
    assert tsplib95.load(TOWNS).trace_tours([answer["tour"]]) == [1000]
    assert tsplib95.load(saved).tours == [[id_ - 10 for id_ in answer["tour"]]]


def test_the_default_is_auto_and_takes_threads_and_a_bound(capsys):
    assert main(["solve", TOWNS, "--threads", "2", "--bound", "--json"]) == 0
    expected = {"setup": "auto", "length": 1000, "lower_bound": 1000, "max_gap": 0}
    assert json.loads(capsys.readouterr().out).items() >= (expected | {"replayable": False}).items()
    assert main(["solve", TOWNS, "--setup", "MNS", "--max-fe", "1", "--bound"]) == 0
    assert "1000, so the tour is at most" in capsys.readouterr().out


def test_text_gives_the_length_and_the_optimum(tsplib, capsys):
    length = tsplab.solve(tsplib("ch130"), "MNS", max_de=10**5).length
    assert main(["solve", "ch130", "--setup", "MNS", "--max-de", "100000"]) == 0
    gap = f"{100 * (length / 6110 - 1):.3f}%"
    assert f"{length} ({gap} above the optimum, 6110)" in capsys.readouterr().out


def test_the_papers_clock_limits_a_run_and_is_called_a_model(capsys):
    command = ["solve", TOWNS, "--setup", "LK10-MNS", "--paper-seconds"]
    answers = []
    for limit in ("0.01", "0.01", "0.1"):
        assert main([*command, limit, "--json"]) == 0
        answers.append(answer := json.loads(capsys.readouterr().out))
        assert answer["stop_reason"] == "paper_seconds"
        assert float(limit) <= answer["paper_seconds"] < 2 * float(limit)
    first, again, longer = ((each["de"], each["paper_seconds"]) for each in answers)
    assert first == again < longer
    assert main([*command, "0.01"]) == 0
    assert f"{first[1]:.3f} s on the paper's clock (a model)" in capsys.readouterr().out
    assert solved(capsys, TOWNS, "--setup", "auto")["paper_seconds"] is None


def solved(capsys, *arguments):
    assert main(["solve", *map(str, arguments), "--max-de", "1e5", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_path_runs_between_the_users_own_stops_in_the_users_units(tmp_path, capsys):
    stops = written(tmp_path, "name,p,q,r / Shop,1.5,0,7 / 007,0,0,7 / NA,3,2,7 / Home,0.5,0,7")
    how = [stops, "--columns", "p,q", "--start", "007"]
    answer = solved(capsys, *how, "--end", "NA", "--target", "4.0", "-o", tmp_path / "route.csv")
    assert (answer["tour"], answer["length"]) == (["007", "Home", "Shop", "NA"], 4)
    assert (answer["closed"], answer["asymmetry"], answer["metric"]) == (False, None, "euclidean")
    assert answer["reading"].startswith("4 cities; x from 'p', y from 'q'")
    assert (tmp_path / "route.csv").read_text().split()[-1] == "NA,3,2,7,0.0,4.0"
    assert solved(capsys, *how, "--open", "--metric", "manhattan")["length"] == 5


def test_asymmetry_is_noted_by_name_and_names_cannot_steer_the_terminal(tmp_path, capsys):
    rows = [[None, "A", "B\x9b2J", "C"], ["A", 0, 1, 9], ["B\x9b2J", 9.5, 0, 1], ["C", 1, 9, 0]]
    book = written(tmp_path, workbook(old=rows, new=rows), "roads.xlsx")
    answer = solved(capsys, book, "--sheet", "new")
    assert (answer["tour"], answer["length"]) == (["A", "B\x9b2J", "C"], 3)
    assert answer["asymmetry"] == {"from": "A", "to": "B\x9b2J", "there": 1, "back": 9.5}
    assert main(["solve", str(book), "--sheet", "2", "--max-de", "1e5"]) == 0
    text = capsys.readouterr().out
    assert "A to B\\x9b2J is 1, but the way back is 9.5" in text
    assert "read as   3 cities; a square matrix" in text and "\x9b" not in text


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("geojson", b'{"type"')])
def test_the_extension_picks_the_output(suffix, start, tmp_path, capsys):
    stops = written(tmp_path, "name,lat,lon / $a,0,179.5 / <b>,0,-179.5")
    length = solved(capsys, stops, "-o", tmp_path / f"route.{suffix}")["length"]
    assert length == pytest.approx(2 * math.radians(6371.0088))
    assert (tmp_path / f"route.{suffix}").read_bytes().startswith(start)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_prints_and_saves_the_best_tour(tmp_path, capsys):
    compile_kernels(["auto"])
    ctrl_c = threading.Timer(1.5, os.kill, [os.getpid(), signal.SIGINT])
    ctrl_c.start()
    try:
        status = main(["solve", TOWNS, "--seconds", "60", "--json", "-o", str(tmp_path / "t")])
    finally:
        ctrl_c.cancel()
    assert status == 130
    ids = json.loads(capsys.readouterr().out)["tour"]
    assert tsplib95.load(tmp_path / "t").tours == [[id_ - 10 for id_ in ids]]


def test_tour_is_printed_if_saving_it_fails(tmp_path, monkeypatch, capsys):
    def no_space(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("tsplab.formats.files.write_atomically", no_space)
    assert main(["solve", TOWNS, "--max-de", "1000", "-o", str(tmp_path / "t")]) == 2
    output = capsys.readouterr()
    assert sorted(map(int, output.out.splitlines()[-1].split()[1:])) == list(range(11, 21))
    assert "No space left" in output.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "required: COMMAND"),
        ("solve berlin25", "Did you mean 'berlin52'"),
        ("solve towns.tsp --setup LK10-MSN", "Did you mean 'LK10-MNS'"),
        ("solve towns.tsp --seconds -1", "seconds"),
        ("solve towns.tsp --seconds nan", "seconds"),
        ("solve towns.tsp --paper-seconds 1", "auto cannot run on the paper's clock"),
        ("solve towns.tsp --setup MNS --paper-seconds -1", "paper_seconds must be"),
        ("solve towns.tsp --max-de 1.5", "expected a whole number"),
        ("solve towns.tsp --seed -1", "seed"),
        ("solve towns.tsp --seconds 1e4 -o absent/x.tour", "there is no folder absent"),
        ("solve towns.tsp --seconds 1e4 -o .", "it is a folder"),
        ("solve towns.tsp --seconds 1e4 -o towns.tsp", "would replace the instance"),
        ("solve towns.tsp --seconds 1e4 -o x.geojson", "needs latitudes and longitudes"),
        ("solve towns.tsp --seconds 1e4 --start 99 -o x.csv", "has no stop '99'"),
        ("solve towns.tsp --columns x,y", "does not apply"),
        ("solve towns.tsp --target far", "expected a length"),
        ("study smoke", "required: --out"),
        ("study smoke --out out --workers 0", "workers must be at least 1"),
        ("study plan.yaml --out towns.tsp", "towns.tsp is a file"),
        ("study towns.tsp --out out", "towns.tsp, line"),
        ("reproduce smoek --out out", "Did you mean 'smoke'"),
        ("data berlin25", "Did you mean 'berlin52'"),
    ],
)
def test_mistakes_give_one_line_and_status_2(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    Path("towns.tsp").write_text(Path(TOWNS).read_text())
    Path("plan.yaml").write_text(
        "{setups: MNS, instances: towns.tsp, runs: 1, budget: {max_de: 9}}"
    )
    with pytest.raises(SystemExit) as stop:
        sys.exit(main(arguments.split()))
    output = capsys.readouterr()
    assert (stop.value.code, output.out, output.err.count("\n")) == (2, "", 1)
    assert message in output.err
    assert sorted(os.listdir()) == ["plan.yaml", "towns.tsp"]


def test_data_lists_all_and_fetches_some(tsplib_file, capsys):
    path = tsplib_file("berlin52")
    assert main(["data"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 1 + 111
    assert main(["data", "BERLIN52"]) == 0
    _, row = capsys.readouterr().out.splitlines()
    assert row.split(maxsplit=4) == ["berlin52", "52", "EUC_2D", "7542", str(path)]
