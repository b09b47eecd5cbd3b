"""A study that proves the optima of its own instances."""

import numpy as np
import pytest
from samples import optimum_of, scattered
from study_tools import snapshot

from tsplab import LK, Hybrid, Instance, load_study, local_search, run_study
from tsplab.study.replay import verify

WHOLE = scattered(8)
REAL = Instance("real", coordinates=np.random.default_rng(1).random((8, 2)))
PLAN = {"setups": ["LK5"], "instances": [WHOLE, REAL], "runs": 2, "budget": {"max_de": 50_000}}


def optima(study):
    return sorted(study.runs.groupby("instance").optimum.first())


def test_runs_stop_at_the_proved_optimum(tmp_path):
    study = run_study(PLAN | {"prove": 30}, tmp_path, workers=2)
    assert optima(study) == pytest.approx([optimum_of(REAL), optimum_of(WHOLE)], 1e-12)
    assert set(study.runs.stop_reason) == {"optimum"} and set(study.runs.gap) == {0}
    assert not verify(study, 4, 0, 5).differences

    before = snapshot(tmp_path)
    run_study(PLAN | {"prove": 60}, tmp_path)
    assert snapshot(tmp_path) == before
    assert set(run_study(PLAN | {"runs": 3}, tmp_path).runs.stop_reason) == {"optimum"}


def test_a_finished_study_can_get_its_proofs_and_go_on(tmp_path):
    def idle(run, tour):  # Runs with a user's function are replayed whenever the study resumes.
        pass

    plan = PLAN | {"setups": ["LK5", Hybrid(LK(5), local_search(idle))]}
    before = run_study(plan, tmp_path).runs
    assert before.optimum.isna().all()
    after = run_study(plan | {"prove": 30}, tmp_path).runs
    assert after.optimum.notna().all() and after.de.equals(before.de)
    runs = run_study(plan | {"prove": 30, "runs": 3}, tmp_path).runs
    assert set(runs.stop_reason[runs.run == 2]) == {"optimum"}


def test_a_proof_that_ran_out_of_time_is_tried_again_only_with_more(tmp_path, caplog):
    run_study(PLAN | {"prove": 1e-9}, tmp_path)
    assert caplog.text.count("has no proof") == 2
    run_study(PLAN | {"prove": 1e-9}, tmp_path)
    assert caplog.text.count("has no proof") == 2
    assert load_study(tmp_path).runs.optimum.isna().all()
    assert run_study(PLAN | {"prove": 30}, tmp_path).runs.optimum.notna().all()
