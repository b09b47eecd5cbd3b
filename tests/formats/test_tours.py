"""TSPLIB's tour files."""

import gzip
import os

import numpy as np
import pytest
import tsplib95
from hypothesis import given
from hypothesis import strategies as st
from input_files import RECTANGLE, TOUR, parse, written

from tsplab import InputError, Instance
from tsplab.formats.routes import write_route
from tsplab.formats.tours import read_tour, write_tour


@given(ids=st.lists(st.integers(0, 10**9), min_size=1, max_size=30, unique=True), data=st.data())
def test_a_written_tour_reads_back_here_and_in_tsplib95(tmp_path_factory, ids, data):
    instance = Instance("two\nlines", metric="EUC_2D", coordinates=np.zeros((len(ids), 2)), ids=ids)
    tour = data.draw(st.permutations(range(len(ids))))
    path = tmp_path_factory.getbasetemp() / "written.tour"
    write_tour(path, instance, tour)
    assert read_tour(path, instance).tolist() == tour
    assert sorted(*tsplib95.load(path).tours) == list(range(1, len(ids) + 1))


@pytest.mark.parametrize("ending", ["-1\nEOF\n", "-1\n-1\n", ""])
def test_a_tour_may_end_in_any_of_the_usual_ways(ending, tmp_path):
    (tmp_path / "t").write_text(TOUR.replace("-1\nEOF\n", ending))
    assert read_tour(tmp_path / "t", parse(RECTANGLE)).tolist() == [0, 2, 1, 3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 2", "3 1", "line 5: city 1 comes twice"),
        ("3 2", "3", "line 7: the tour ends without city 2"),
        ("3 2", "3 0", "line 5: no city has the id 0"),
        (": 4", ": 5", "line 2: DIMENSION is 5, but towns has 4"),
        ("-1", "-1\n1 2 3 4 -1", "line 8: a second tour"),
        (": TOUR", ": TSP", "line 1: expected TYPE: TOUR"),
    ],
)
def test_faulty_tour_is_refused_with_its_line(old, new, message, tmp_path):
    (tmp_path / "t").write_text(TOUR.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_tour(tmp_path / "t", parse(RECTANGLE))


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def disk_full(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "t").write_text("old")
    with pytest.raises(InputError, match="each of the cities"):
        write_tour(tmp_path / "t", parse(RECTANGLE), [0, 1, 2, 2])
    monkeypatch.setattr(os, "replace", disk_full)
    with pytest.raises(InputError, match=r"cannot write .* No space left"):
        write_tour(tmp_path / "t", parse(RECTANGLE), [0, 1, 2, 3])
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("t", "old")]


@pytest.mark.parametrize(
    ("ids", "numbers"),
    [([101, 205, 7], [3, 1, 2]), ([0, 1, 2], [3, 1, 2]), ([2, 3, 1], [1, 2, 3])],
)
def test_a_tour_file_has_the_numbers_1_to_n_and_is_read_with_ids_too(ids, numbers, tmp_path):
    instance, tour = Instance("n", matrix=[[0] * 3] * 3, ids=ids), [2, 0, 1]
    write_route(tmp_path / "r.txt", instance, tour)
    assert tsplib95.load(tmp_path / "r.txt").tours == [numbers]
    with_ids = written(tmp_path, f"TOUR_SECTION / {ids[2]} / {ids[0]} / {ids[1]} / -1 / EOF")
    for path in (tmp_path / "r.txt", with_ids):
        assert read_tour(path, instance).tolist() == tour


@pytest.mark.parametrize(
    "content",
    [
        "type tour / tour_section: / Type / New York / a:b / -1 / eof",
        "Type / New York / a:b / Type",
        "TOUR_SECTION / 2 1 3",
        "1, 0, 2",
        "3 / 1 0 2",
        gzip.compress(b"TOUR_SECTION\r\n2\r\n1\r\n3\r\n-1"),
    ],
)
def test_a_loose_tour_gives_stops_by_name_or_by_row(content, tmp_path):
    instance = Instance("n", matrix=[[0] * 3] * 3, ids=["New York", "Type", "a:b"])
    assert read_tour(written(tmp_path, content), instance).tolist() == [1, 0, 2]
