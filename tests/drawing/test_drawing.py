"""Where cities are drawn, and what the picture of a tour holds."""

import pickle
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist, squareform

from tsplab import InputError, Instance, solve
from tsplab.display import rendered
from tsplab.drawing.layout import layout_of
from tsplab.live import sketch

SQUARE = [[0, 0], [1, 1], [1, 0], [0, 1], [0.5, -0.2]]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def solved(points=None, metric="euclidean", ids=None, matrix=None, name="test", **ends):
    instance = Instance(name, metric=metric, coordinates=points, matrix=matrix, ids=ids)
    return solve(instance, "MNS", max_de=2000, **ends)


def drawn(axes, gid):
    return np.vstack([line.get_xydata() for line in axes.lines if line.get_gid() == gid])


def test_a_tour_returns_and_a_path_does_not():
    tour, path = solved(SQUARE), solved(SQUARE, start=2, end=4)
    points = np.array(SQUARE)
    assert (drawn(tour.plot(), "tour") == points[[*tour.tour, 0]]).all()
    axes = path.plot(c="red")
    assert (drawn(axes, "tour") == points[path.tour]).all()
    assert (drawn(axes, "start").tolist(), drawn(axes, "end").tolist()) == ([[1, 1]], [[0, 1]])
    assert axes.lines[0].get_color() == "red"


@pytest.mark.parametrize("metric", ["great-circle", "GEO"])
@pytest.mark.parametrize("middle", [10, 179.9, -179.9])
def test_a_small_map_is_true_to_scale_even_across_the_date_line(metric, middle):
    offsets = np.random.default_rng(0).integers(-3, 4, (8, 2))
    places = np.add(offsets, [60, round(middle)], dtype=float)
    places[:, 1] = (places[:, 1] + 180) % 360 - 180
    result = solved(places, metric)
    axes = result.plot()
    axes.figure.canvas.draw()
    on_screen = pdist(axes.transData.transform(drawn(axes, "cities")))
    on_earth = np.array([result.instance.distance(a, b) for a in range(8) for b in range(a + 1, 8)])
    scales = on_earth[on_screen > 0] / on_screen[on_screen > 0]
    assert scales.max() / scales.min() < 1.2


def test_a_trip_round_the_world_leaves_the_map_and_comes_back():
    result = solved([[0, -170], [0, -90], [0, 0], [0, 90], [10, 170]], "great-circle")
    line = drawn(result.plot(), "tour")
    assert np.nanmax(np.abs(np.diff(line[:, 0]))) <= 90
    (gap,) = np.flatnonzero(np.isnan(line[:, 0]))
    assert sorted(line[[gap - 1, gap + 1]].tolist()) == [[-180, 5], [180, 5]]


def test_cities_round_a_pole_make_a_ring():
    ring = [[85, longitude] for longitude in range(-180, 180, 60)]
    points = layout_of(Instance("pole", metric="great-circle", coordinates=ring)).points
    assert np.hypot(*(points - np.roll(points, 1, axis=0)).T) == pytest.approx([5] * 6)


@pytest.mark.parametrize("n", [2, 3, 20, 500])
def test_scaling_recovers_points_in_a_plane(n):
    distances = pdist(np.random.default_rng(n).random((n, 2)))
    tilt = np.triu(squareform(distances)) / 2  # asymmetric, with the same mean of the two ways
    instance = Instance("m", matrix=squareform(distances) + tilt - tilt.T)
    found = pdist(layout_of(instance).points)
    assert found / found.max() == pytest.approx(distances / distances.max(), abs=1e-6)


def test_scaling_spreads_equidistant_cities_and_survives_a_missing_road():
    assert pdist(layout_of(Instance("equal", matrix=np.ones((9, 9)))).points).min() > 0.5
    distances = pdist(np.random.default_rng(0).random((40, 2)))
    matrix = squareform(distances)
    matrix[3, 7] = 1e6
    found = pdist(layout_of(Instance("closed road", matrix=matrix)).points)
    assert np.corrcoef(found, distances)[0, 1] > 0.9


@given(st.integers(1, 7).flatmap(lambda n: arrays(int, (n, n), elements=st.integers(0, 3))))
def test_any_matrix_has_a_finite_picture(matrix):
    instance = Instance("m", matrix=matrix)
    assert np.isfinite(layout_of(instance).points).all()
    picture = sketch(instance, "red", np.arange(instance.n))
    assert "nan" not in picture
    assert len(ElementTree.fromstring(picture).findall("circle")) == instance.n


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("metric", ["euclidean", "great-circle"])
@pytest.mark.parametrize("points", [[[1, 2]], [[0, 0], [0, 9]], [[90, 5]] * 5], ids=len)
def test_cities_without_an_extent_are_in_view(points, metric):
    axes = solved(points, metric).plot(Figure(layout="constrained").subplots())
    rendered(axes.figure, dpi=30)
    assert all(axes.viewLim.contains(*city) for city in drawn(axes, "cities"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "suffix, start", [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_names_stay_text_in_a_saved_picture(tmp_path, suffix, start):
    ids = [r"$\no$", "a<b & c", "東京", "\x1b[2J", "$5 to $^"]
    result = solved(SQUARE, ids=ids, name="$_$")
    result.save(path := tmp_path / f"route.{suffix}")
    assert path.read_bytes().startswith(start)
    assert list(tmp_path.iterdir()) == [path]
    assert not plt.get_fignums()
    if suffix == "SVG":
        ElementTree.parse(path)
    assert {*ids[:3], ids[4]} < {text.get_text() for text in result.plot().texts}
    assert {*ids[:3], ids[4]} < {*ElementTree.fromstring(sketch(result.instance, "red")).itertext()}


def test_names_of_near_cities_do_not_overlap():
    points = [[0, 0], [100, 100], [50, 50], [53, 50], [50, 52], [99, 0]]
    axes = solved(points, ids=[f"a long name {k}" for k in range(6)]).plot()
    axes.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in axes.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 6


def test_a_picture_that_cannot_be_written_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        solved(SQUARE).save(tmp_path / "absent" / "a.png")


def test_a_long_tour_is_drawn_whole_and_a_blot_is_thinned():
    angle = np.linspace(0, 6, 50_000)
    ring = Instance("ring", metric="euclidean", coordinates=np.c_[np.sin(angle), np.cos(angle)])
    result = replace(solved(SQUARE), instance=ring, tour=np.arange(ring.n))
    axes = result.plot()
    assert sum(len(line.get_xdata()) - 1 for line in axes.lines) == ring.n
    axes = replace(result, tour=np.random.default_rng(0).permutation(ring.n)).plot()
    assert "one leg in" in axes.get_xlabel()
    assert len(drawn(axes, "tour")) < ring.n / 2


def test_a_bare_trace_plot_is_progress_and_any_other_is_pandas():
    trace = solved(np.random.default_rng(0).random((20, 2))).trace
    axes = trace.plot()
    (line,) = axes.lines
    assert (line.get_ydata() == trace.length).all()
    assert (axes.get_xscale(), line.get_drawstyle()) == ("log", "steps-post")
    assert trace.plot(ax=axes, label="$^$") is axes
    rendered(axes.figure, dpi=30)
    assert len(trace.plot.line().lines) == len(trace[:3].plot().lines) == 5
    assert (trace.plot(x="de", y="fe").lines[0].get_xdata() == trace.de).all()

    assert type(trace) is pd.DataFrame
    assert list(trace) == ["seconds", "fe", "de", "length", "paper_seconds"]
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(trace)), trace)


def test_a_trace_is_drawn_over_the_papers_clock_if_it_has_one():
    result = solved(np.random.default_rng(0).random((20, 2)))
    axes = result.trace.plot(over="paper_seconds")
    assert axes.lines[0].get_xdata()[-1] == result.paper_seconds > 0
    assert "a model" in axes.get_xlabel()
    with pytest.raises(InputError, match="over must be one of"):
        result.trace.plot(over="length")
    result.trace["paper_seconds"] = np.nan  # as for a setup that the clock does not price
    with pytest.raises(InputError, match="no time on the paper's clock"):
        result.trace.plot(over="paper_seconds")


def test_a_tour_takes_the_first_colour_of_the_palette():
    with plt.rc_context({"axes.prop_cycle": plt.cycler(color=["olive", "pink"])}):
        assert solved(SQUARE).plot().lines[0].get_color() == "olive"


def test_a_run_without_a_tour_can_be_drawn():
    result = solve(
        Instance("x", metric="EUC_2D", coordinates=np.arange(400).reshape(-1, 2)),
        "LK10",
        seconds=1e-9,
    )
    assert not result.has_tour
    assert "in file order" in result.plot().get_title()
    rendered(result.trace.plot().figure, dpi=30)


def test_numbers_and_progress_need_no_plotting_library():
    script = """
import sys, tsplab
from tsplab.live import progress_display
result = tsplab.solve(tsplab.Instance("x", metric="EUC_2D", coordinates=[[0, 0], [3, 4]]), "MNS")
with progress_display(None) as show:
    show(result)
assert not {"pandas", "matplotlib", "IPython"} & set(sys.modules)
result.trace
assert "matplotlib" not in sys.modules
"""
    process = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
    assert "length 10\n" in process.stderr
