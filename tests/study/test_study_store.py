"""The stored format, tried on the committed stores that every release must open."""

import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from tsplab import InputError, load, load_study
from tsplab.study.goals import GOALS, kept_points
from tsplab.study.manifest import Manifest
from tsplab.study.store import Shards

FORMAT_1 = Path(__file__).parents[1] / "data" / "store_format_1"
FORMAT_2 = FORMAT_1.with_name("store_format_2")


@pytest.fixture
def scattered(tmp_path):
    """The committed store with each run in a shard of its own, last run first."""
    directory = shutil.copytree(FORMAT_1, tmp_path / "store")
    shards = Shards(directory)
    runs = shards.read()
    shutil.rmtree(shards.folder)
    for row in reversed(range(len(runs))):
        shards.append(runs.slice(row, 1))
    return directory


def assert_holds_every_run(directory):
    ours, committed = load_study(directory), load_study(FORMAT_1)
    for table in ("runs", "traces"):  # An own instance's path depends on the folder.
        assert_frame_equal(
            getattr(ours, table).drop(columns="instance"),
            getattr(committed, table).drop(columns="instance"),
        )


def test_format_1_opens():
    study = load_study(FORMAT_1)
    assert (study.name, study.budget_label) == ("tiny", "20n² DE per run")
    assert study.runs.setup.tolist() == ["LK10"] * 4 + ["MA(2+4)-MNS"] * 4
    assert study.runs.run.tolist() == [0, 1] * 4
    assert study.runs.n.tolist() == [52, 52, 10, 10] * 2
    assert study.runs.length.tolist() == [7943, 8071, 1000, 1000, 8241, 7848, 1000, 1000]

    berlin = study.runs.query("n == 52")
    z = study.manifest.machines[berlin.machine[0]]["normalisation_seconds"]["berlin52"]
    assert berlin.gap.to_numpy() == pytest.approx(berlin.length.to_numpy() / 7542 - 1)
    assert berlin.nt.to_numpy() == pytest.approx(berlin.seconds.to_numpy() / z)

    key, totals = ["setup", "instance", "run"], ["seconds", "nt", "fe", "de", "length", "gap"]
    closing = study.traces.groupby(key).tail(1).reset_index(drop=True)
    assert_frame_equal(closing[key + totals], study.runs[key + totals])


def test_format_2_opens():
    study = load_study(FORMAT_2)
    runs, ring = study.runs, 7.64948723952556
    assert study.summary().endswith("20n² DE per run; 2 failed; 2 missing")
    assert study.missing.to_numpy().tolist() == [["MNS", "berlin52", 2]]
    assert study.manifest.setups["guess"]["sources"]["guess"].startswith("ebcd130d")
    assert runs.failure.dropna().to_dict() == dict.fromkeys(
        (10, 11), "ValueError in guess, line 10: nine cities"
    )
    assert runs.reference.tolist() == [7542, 7542, 44, 44, ring, ring] * 2

    finished = runs.head(10)
    assert finished.length.tolist() == [7943, 8071, 47, 44, ring, ring, 23118, 22635, 67, 44]
    assert finished.gap.tolist() == pytest.approx(list(finished.length / finished.reference - 1))
    key, totals = ["setup", "instance", "run"], ["seconds", "nt", "fe", "de", "length", "gap"]
    closing = study.traces.groupby(key).tail(1).reset_index(drop=True)
    assert_frame_equal(closing[key + totals], finished[key + totals])
    for row in finished.query("n < 52").itertuples():
        assert load(row.instance).length(row.tour) == row.length


def test_a_damaged_packed_instance_is_named(tmp_path):
    whole = (FORMAT_2 / "instances" / "places.npz").read_bytes()
    for size in (0, 100, len(whole) - 1):
        (tmp_path / "cut.npz").write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"cut\.npz is damaged"):
            load(str(tmp_path / "cut.npz"))


def test_own_instance_moves_with_the_store(tmp_path):
    runs = load_study(shutil.copytree(FORMAT_1, tmp_path / "moved")).runs.query("n == 10")
    assert runs.optimum.isna().all()
    assert (runs.reference == 1000).all()
    assert (runs.gap == 0).all()
    for row in runs.itertuples():
        assert Path(row.instance).is_relative_to(tmp_path.resolve())
        assert load(row.instance).length(row.tour) == row.length


def test_newer_format_is_refused(scattered, caplog):
    (scattered / "study.json").write_text(json.dumps({"format": 4}))
    (scattered / "runs" / "00000001.parquet").write_text("some later layout")
    with pytest.raises(InputError, match=r"format 4.*Upgrade tsplab"):
        load_study(scattered)
    assert "damaged" not in caplog.text


def test_missing_or_damaged_manifest_is_named(tmp_path):
    with pytest.raises(InputError, match="no study in"):
        load_study(tmp_path)
    (tmp_path / "study.json").write_text('{"format": 1, "na')
    with pytest.raises(InputError, match=r"study\.json is damaged"):
        load_study(tmp_path)


def test_an_instance_name_cannot_lead_out_of_the_store(scattered):
    manifest = scattered / "study.json"
    manifest.write_text(manifest.read_text().replace("ten_towns.tsp", "../ten_towns.tsp"))
    with pytest.raises(InputError, match=r"damaged.*\.\./ten_towns"):
        load_study(scattered)


def test_a_link_in_a_store_is_replaced_and_not_followed(scattered, tmp_path):
    (outside := tmp_path / "outside").write_text("mine")
    (scattered / ".study.json").symlink_to(outside)
    Manifest.read(scattered).write(scattered)
    assert outside.read_text() == "mine"


def test_store_without_runs_has_the_same_columns(scattered):
    shutil.rmtree(scattered / "runs")
    replace(Manifest.read(scattered), machines={}).write(scattered)
    empty, full = load_study(scattered), load_study(FORMAT_1)
    assert_frame_equal(empty.runs, full.runs.drop(columns="tour").head(0))
    assert_frame_equal(empty.traces, full.traces.head(0))
    assert full.missing.empty
    assert empty.missing.runs.tolist() == [2] * 4


def test_compaction_leaves_one_file_that_plain_pandas_reads(scattered):
    Shards(scattered).compact()
    assert len(list((scattered / "runs").iterdir())) == 1
    assert len(pd.read_parquet(scattered / "runs")) == 8
    assert_holds_every_run(scattered)


@pytest.mark.parametrize("steps_done", range(10))
def test_crash_at_any_step_of_a_compaction_loses_nothing(scattered, monkeypatch, steps_done):
    steps = iter(range(steps_done))

    def until_the_crash(operation):
        def step(*args, **kwargs):
            if next(steps, None) is None:
                raise SystemExit
            return operation(*args, **kwargs)

        return step

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(os, "replace", until_the_crash(os.replace))
        patch.setattr(Path, "unlink", until_the_crash(Path.unlink))
        Shards(scattered).compact()
    assert_holds_every_run(scattered)
    Shards(scattered).compact()
    assert_holds_every_run(scattered)
    assert len(list((scattered / "runs").iterdir())) == 1


def test_reader_survives_a_compaction_under_its_feet(scattered, monkeypatch):
    read_bytes = Path.read_bytes

    def compact_first(path):
        if path.suffix == ".parquet":
            monkeypatch.undo()
            Shards(scattered).compact()
        return read_bytes(path)

    monkeypatch.setattr(Path, "read_bytes", compact_first)
    assert_holds_every_run(scattered)


def test_full_disk_names_the_file_and_keeps_the_store(scattered, monkeypatch):
    def no_space(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", no_space)
    with pytest.raises(OSError, match=r"No space left.*00000009\.parquet"):
        Shards(scattered).compact()
    assert_holds_every_run(scattered)


def test_truncated_shard_is_reported_and_set_aside(scattered, caplog):
    shard = scattered / "runs" / "00000003.parquet"
    shard.write_bytes(shard.read_bytes()[:500])
    assert len(load_study(scattered).runs) == 7
    assert "00000003.parquet is damaged" in caplog.text
    Shards(scattered).compact()
    assert shard.with_suffix(".damaged").stat().st_size == 500
    assert len(load_study(scattered).runs) == 7


def points(**columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


def test_kept_points_by_hand():
    lengths = [2000, 1500, 1100, 1099, 1098, 1097, 1010, 1009, 1009]
    trace = points(
        length=lengths, fe=range(101, 110), de=[101, 102, 103, 104, 105, *range(200, 204)]
    )
    assert kept_points(trace, 1000, list(GOALS)) == [0, 1, 2, 4, 6, 7, 8]
    assert kept_points(trace, None, list(GOALS)) == list(range(9))
    assert kept_points(trace[:0], 1000, [0]) == []


@given(st.sets(st.integers(1000, 1300) | st.integers(1000, 200_000), min_size=1), st.randoms())
def test_kept_points_hold_the_ends_the_first_hits_and_a_grid(improvements, random):
    lengths = [*sorted(improvements, reverse=True), min(improvements)]
    fe, de = (np.cumsum([random.randint(1, most) for _ in lengths]) + most for most in (30, 1000))
    expected = {0, len(lengths) - 2, len(lengths) - 1}
    for goal in GOALS:
        limit = 1000 * (10**6 + round(goal * 10**6))  # in whole numbers, so free of rounding
        expected |= set([i for i, length in enumerate(lengths) if length * 10**6 <= limit][:1])
    kept = np.array(kept_points(points(length=lengths, fe=fe, de=de), 1000, list(GOALS)))
    assert expected <= set(kept)
    next_kept = kept[np.searchsorted(kept, np.arange(len(lengths)))]
    assert (fe[next_kept] <= 1.47 * fe).all() and (de[next_kept] <= 1.47 * de).all()


def test_a_run_whose_counts_hardly_grow_is_not_stuck_on_the_goals():
    lengths = np.arange(15_000, 10_099, -1)
    counts = 10**6 + np.arange(len(lengths))
    kept = np.array(kept_points(points(length=lengths, fe=counts, de=counts), 10_000, list(GOALS)))
    errors = lengths[kept] - 10_000
    assert len(kept) < 100 and (errors[:-1] <= 1.17 * errors[1:]).all()


@given(st.integers(0, 2**32), st.integers(400, 50_000))
def test_thinning_delays_no_length_by_more_than_a_percent(seed, count):
    rng = np.random.default_rng(seed)
    fe, de = np.cumsum(rng.integers(1, [[3], [1000]], (2, count)), axis=1)
    trace = points(fe=fe, de=de, length=np.maximum(np.arange(count)[::-1], 1))
    kept = np.array(kept_points(trace, None, list(GOALS)))
    assert {0, count - 2, count - 1} <= set(kept)
    assert len(kept) <= 500 + np.log(fe[-1] * de[-1]) / np.log(1.01)
    next_kept = kept[np.searchsorted(kept, np.arange(count))]
    assert (fe[next_kept] <= 1.01 * fe).all()
    assert (de[next_kept] <= 1.01 * de).all()
