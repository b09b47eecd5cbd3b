"""`solve_many`, and the data sets that it and `tsplab solve` read."""

import csv
import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tsplab import InputError, load, solve, solve_many
from tsplab.cli import main
from tsplab.study import many

POINTS = np.random.default_rng(0).random((5, 20, 2)).round(6)


def neural(points):
    tour = " ".join(map(str, [*range(1, points.shape[1] + 1), 1]))
    return "".join(f"{' '.join(map(str, each.ravel()))} output {tour} \n" for each in points)


@pytest.mark.parametrize("workers", [1, 3])
def test_each_result_is_that_of_solve(workers):
    results = solve_many(POINTS, "LK5", max_de=2000, seed=3, open=True, workers=workers)
    alone = [solve(points, "LK5", max_de=2000, seed=3, open=True) for points in POINTS]
    assert [(r.length, r.stops, r.de) for r in results] == [
        (r.length, r.stops, r.de) for r in alone
    ]


def test_a_bad_instance_is_named_and_loses_no_other(tmp_path, caplog):
    frame = pd.DataFrame({"name": [*"abcd"], "x": [0, 3, 3, 0], "y": [0, 0, 4, 4]})
    sources = [frame, tmp_path / "gone.csv", [[0, 0], [np.nan, 1]], (k for k in ()), POINTS[0]]
    results = solve_many(sources, exact=True, workers=2)
    assert (results[0].length, results[0].stops[0], results[4].proved) == (14, "a", True)
    for k in (1, 2, 3):
        assert isinstance(results[k], InputError) and f"index {k}: " in str(results[k])
        assert str(results[k]) in caplog.text
    assert "gone.csv" in str(results[1])


def test_a_crash_loses_no_other_either():
    def fragile(run, tour):
        if run.n == 7:
            import os

            os._exit(3)

    results = solve_many([POINTS[0], POINTS[0, :7], POINTS[1]], fragile, max_fe=5, workers=1)
    assert "exit status 3" in str(results[1]) and results[0].has_tour and results[2].has_tour


def test_ctrl_c_keeps_the_finished_results(monkeypatch):
    def interrupted(*arguments, solved=many.solved):
        yield next(solved(*arguments))
        raise KeyboardInterrupt

    monkeypatch.setattr(many, "solved", interrupted)
    results = solve_many(POINTS, "MNS", max_fe=9, workers=1)
    assert sum(isinstance(result, InputError) for result in results) == len(POINTS) - 1


@pytest.mark.parametrize(
    "instances, options, complaint",
    [
        (POINTS[0], {}, r"shape \(20, 2\). For one instance"),
        (pd.DataFrame(POINTS[0]), {}, "DataFrame"),
        (POINTS, {"secnods": 1}, "Did you mean 'seconds'"),
        (POINTS, {"seconds": -1}, "seconds must be"),
        (POINTS, {"metric": "euclid"}, "unknown metric"),
        (POINTS, {"workers": 0}, "workers must be"),
    ],
)
def test_a_mistake_in_the_call_gets_one_message(instances, options, complaint):
    with pytest.raises(InputError, match=complaint):
        solve_many(instances, **options)


def test_a_script_needs_no_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import tsplab\nprint('once')\nsquare = [[0, 0], [3, 0], [3, 4], [0, 4]]\n"
        "print([r.length for r in tsplab.solve_many([square] * 3, 'MNS', max_fe=99, workers=2)])"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout == "once\n[14.0, 14.0, 14.0]\n"


@pytest.mark.parametrize("name", ["set.npy", "set.npz", "set.txt"])
def test_the_command_writes_a_row_for_each_instance(name, tmp_path, capsys):
    np.save(tmp_path / "set.npy", POINTS)
    np.savez(tmp_path / "set.npz", locs=POINTS, tours=np.zeros((5, 20)), lengths=np.zeros(5))
    (tmp_path / "set.txt").write_text(neural(POINTS), "utf-8-sig", newline="\r\n")
    assert main(["solve", str(tmp_path / name), "--exact", "--workers", "2"]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert [row["proved"] for row in rows] == ["True"] * 5
    for row, points in zip(rows, POINTS, strict=True):
        tour = np.array(row["tour"].split(), int) - 1
        assert float(row["length"]) == load(points).length(tour) == solve(points, exact=True).length
    with pytest.raises(InputError, match="holds 5 instances"):
        solve(tmp_path / name)
    assert len(solve_many(tmp_path / name, "MNS", max_fe=9)) == 5


def test_a_bad_line_gets_its_row_and_status_1(tmp_path):
    data, out = tmp_path / "set.txt", tmp_path / "rows.json"
    data.write_text(neural(POINTS[:2]) + "0.5 0.25 0.1")
    assert main(["solve", str(data), "--max-fe", "9", "-o", str(out)]) == 1
    rows = json.loads(out.read_text())
    assert [len(row["tour"] or ()) for row in rows] == [20, 20, 0] and "line 3" in rows[2]["error"]


def test_the_rows_never_replace_the_data(tmp_path):
    (data := tmp_path / "set.csv").write_text(neural(POINTS))
    assert main(["solve", str(data), "-o", str(data)]) == 2 and data.read_text() == neural(POINTS)


def test_a_data_set_of_one_is_an_instance(tmp_path):
    (tmp_path / "one.txt").write_text(neural(POINTS[:1]))
    np.save(tmp_path / "one.npy", POINTS[0])
    np.savez(tmp_path / "one.npz", POINTS[:1])
    for path in tmp_path.iterdir():
        assert load(path).name == "one" and np.array_equal(load(path).coordinates, POINTS[0])


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("name, save", [("set.npy", np.save), ("set.npz", np.savez)])
def test_no_file_is_unpickled(name, save, tmp_path):
    save(tmp_path / name, np.array([[[Touch(tmp_path / "touched")]]]))
    with pytest.raises(InputError, match="Python objects"):
        solve_many(tmp_path / name)
    assert not (tmp_path / "touched").exists()


def test_two_arrays_of_instances_are_a_question(tmp_path):
    np.savez(tmp_path / "set.npz", train=POINTS, test=POINTS)
    with pytest.raises(InputError, match=r"'train' \(5, 20, 2\), 'test'"):
        solve_many(tmp_path / "set.npz")
