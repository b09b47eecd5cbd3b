"""TSPLIB's own files, against published lengths and against tsplib95."""

import csv
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
import tsplib95

from tsplab import InputError, load
from tsplab.formats.catalogue import CATALOGUE, PAPER_INSTANCES
from tsplab.formats.downloads import WHEEL_FOLDER, Unavailable, in_wheel
from tsplab.formats.sources import data_folders, wheel_path
from tsplab.formats.tours import read_tour

# The length of the tour 1, 2, ..., n, computed independently of this package.
with open(Path(__file__).parent / "data" / "canonical_lengths.csv") as file:
    CANONICAL = {row["name"]: int(row["canonical_length"]) for row in csv.DictReader(file)}

WITH_TOUR = """
    a280 att48 bayg29 bays29 berlin52 brg180 ch130 ch150 eil101 eil51 eil76 fri26 gr120 gr202 gr24
    gr48 gr666 gr96 kroA100 kroC100 kroD100 lin105 pa561 pcb442 pr1002 pr2392 pr76 rd100 st70
    tsp225 ulysses16 ulysses22
""".split()  # noqa: SIM905


def published_tour(name, scratch):
    filename = f"{name}.opt.tour"
    for folder in data_folders():
        for path in (folder / "tours" / filename, folder / filename):
            if path.exists():
                return path
    if in_wheel(CATALOGUE[name]):
        try:
            with ZipFile(wheel_path()) as wheel:
                return wheel.extract(f"{WHEEL_FOLDER}/{filename}", scratch)
        except Unavailable:
            pass
    stop = pytest.fail if data_folders() else pytest.skip
    stop(f"needs tours/{filename} in a folder of TSPLAB_DATA")


def test_catalogue_lists_111_instances_by_size_of_which_the_paper_uses_110():
    assert list(CATALOGUE) == sorted(CANONICAL, key=lambda name: (CATALOGUE[name].n, name))
    assert len(CATALOGUE) == 111
    assert set(CATALOGUE) - set(PAPER_INSTANCES) == {"linhp318"}


@pytest.mark.parametrize("name", CANONICAL)
def test_file_has_its_canonical_length_and_catalogue_facts(name, tsplib_file):
    instance, entry = load(tsplib_file(name)), CATALOGUE[name]
    assert instance.length(range(instance.n)) == CANONICAL[name]
    assert (instance.name, instance.n, instance.metric) == (name, entry.n, entry.metric)
    assert instance.optimum == entry.optimum


@pytest.mark.parametrize("name", WITH_TOUR)
def test_published_tour_is_as_long_as_the_optimum(name, tsplib, tmp_path):
    instance = tsplib(name)
    assert instance.length(read_tour(published_tour(name, tmp_path), instance)) == instance.optimum


@pytest.mark.parametrize("name", [name for name in CATALOGUE if CATALOGUE[name].n <= 1000])
def test_tsplib95_gives_a_random_tour_the_same_length(name, tsplib, tsplib_file):
    instance, problem = tsplib(name), tsplib95.load(tsplib_file(name))
    tour = np.random.default_rng(0).permutation(instance.n)
    (theirs,) = problem.trace_tours([np.array(list(problem.get_nodes()))[tour].tolist()])
    # Its exact pi moves about one GEO distance in a thousand by 1.
    assert abs(instance.length(tour) - theirs) <= (3 if instance.metric == "GEO" else 0)


def test_geo_uses_tsplibs_pi(tsplib):
    assert tsplib("gr666").distance(320, 338) == 821


def test_linhp318_is_lin318_with_a_fixed_edge_and_a_closed_optimum(tsplib):
    path, plain = tsplib("linhp318"), tsplib("lin318")
    assert path.fixed_edges == ((0, 213),)
    assert path.optimum == 41345 + path.distance(0, 213) == 45214
    assert (plain.fixed_edges, plain.optimum) == ((), 42029)


def test_optimum_follows_the_content_and_not_the_name(tsplib_file, tmp_path):
    text = tsplib_file("berlin52").read_text()
    (tmp_path / "copy.txt").write_text(text.replace("berlin52", "mine").replace(".0", ""))
    (tmp_path / "berlin52.tsp").write_text(text.replace("565.0 575.0", "565.0 576.0"))
    assert load(tmp_path / "copy.txt").optimum == 7542
    assert load(tmp_path / "berlin52.tsp").optimum is None


def test_a_name_in_any_case_wins_over_a_file_of_that_name(tsplib, tmp_path, monkeypatch):
    expected = tsplib("kroA100").fingerprint
    monkeypatch.chdir(tmp_path)
    Path("KROa100").write_text("something else")
    assert load("KROa100").fingerprint == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("berlin53", "neither a TSPLIB instance nor a file. Did you mean 'berlin52'"),
        ("berlin52.tsp", "there is no file berlin52.tsp. Did you mean 'berlin52'"),
        ("no/such.tsp", r"there is no file no/such.tsp.$"),
        ("", "`tsplab data` lists the names"),
        (".", "cannot read"),
        (52, "name or a file's path, got int"),
    ],
)
def test_load_explains_what_it_cannot_find(given, message):
    with pytest.raises(InputError, match=message):
        load(given)
