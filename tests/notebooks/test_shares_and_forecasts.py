"""Notebooks 17 and 18, on invented runs whose answers are known."""

import numpy as np
import pandas as pd
import paper
import pytest
from planted_effects import cells_of, executed
from scipy import stats
from stored_studies import instance, store

from tsplab.study.manifest import BudgetRule

HOST = "PACO(3,10)-MNS"


def test_cut_runs_are_misses_and_get_the_chance_of_whole_runs_that_were_as_near(tmp_path):
    def part(name, sizes, seconds, traces):
        towns = {f"town{n}": instance(str(n), n) for n in sizes}
        store(tmp_path / name, traces, BudgetRule(paper_seconds=seconds), instances=towns)

    early, late, near, far = {10: 1000}, {10: 1001, 2000: 1000}, {10: 1001}, {10: 1100}
    everyone = {key: [early, late, near, near] for key in paper.SHARES}
    part("a", [150, 160, 300], 3600, everyone)
    part("c", [900], 100, {key: [near] for key in paper.SHARES} | {"MNS": [far]})
    part("h", [150, 160], 3600, {f"{HOST}[kick=uniform]": [early]})
    names = executed(cells_of("17"), study_dir=tmp_path)

    shares = names["shares"]
    assert shares["ours"].tolist() == [1.5 / 4] * 12
    assert shares["slower"].tolist() == [0.75 / 4] * 12
    assert shares["whole budget on"].tolist() == [3] * 12
    assert shares["allowance"].tolist() == pytest.approx([0] + [1 / 3 / 4] * 11)
    assert names["by_size"]["solved"].tolist() == [0, 1, 0.5, 0]
    assert names["variants"].iloc[0, 1:].tolist() == [2, 1, 2, 1, 1, 1]

    (ax,) = names["figures"][0].axes
    assert [label.get_text() for label in ax.get_yticklabels()] == list(paper.SHARES)
    assert [list(line.get_xdata()) for line in ax.lines[:2]] == [
        list(paper.SHARES.values()),
        shares["ours"].tolist(),
    ]
    bars = np.array([(bar.get_x(), bar.get_width()) for bar in ax.patches])
    assert bars == pytest.approx(shares[["ours", "allowance"]].to_numpy())


@pytest.fixture(scope="module")
def forecast():
    return executed([cell for cell in cells_of("18") if cell[0]])


def measured(forecast, effect, lasting, chance, repeated=2000):
    """One comparison on 2,000 instances, with these deviations between instances and by chance."""
    rng = np.random.default_rng(0)
    truth = rng.normal(0, lasting, 2000)
    halves = truth + rng.normal(0, chance * np.sqrt(2), (2, 2000))
    error = stats.sem(halves.mean(axis=0))
    key = {"claim": "1", "number": 0}
    row = {"case": 0, "instances": 2000, "effect": effect, "error": error, "at_least": 1}
    row |= {"low": effect - 2 * error, "high": effect + 2 * error}
    even, odd = (
        pd.DataFrame(key | {"instance": range(repeated), "value": half[:repeated]})
        for half in halves
    )
    return forecast["with_variances"](pd.DataFrame([key | row]), even, odd)


def test_the_lasting_share_of_the_variance_is_the_planted_one(forecast):
    assert measured(forecast, 0, 1, 2).lasting[0] == pytest.approx(1 / 5, abs=0.06)
    assert measured(forecast, 0, 2, 1).lasting[0] == pytest.approx(4 / 5, abs=0.06)


def test_more_runs_settle_only_what_chance_hides(forecast):
    """The intervals reach 0.045 to either side, so 0.016 needs a variance 7.8 times as small."""
    outlook = forecast["outlook"]
    assert outlook(measured(forecast, 0.016, 0, 1)) == ("about 10 times as many", "reproduced")
    assert outlook(measured(forecast, -0.016, 0, 1)) == ("about 10 times as many", "contradicted")
    assert outlook(measured(forecast, 0.001, 0, 1, 4)) == ("over 100 times as many", "reproduced")
    assert outlook(measured(forecast, 0.016, 0.8, 0.6)) == ("no number", "undecided")
    assert outlook(measured(forecast, 0.016, 0.8, 0.6, 4))[0] == "at least 10 times as many"


def test_the_forecast_for_the_present_runs_is_notebook_08s_verdict(forecast):
    rules = [cell for cell in cells_of("08") if "imports" in cell[0] or "def judge(" in cell[1]]
    names, rng, found = executed(rules), np.random.default_rng(3), set()
    for mean in np.linspace(-2, 2, 21):
        cases = [[pd.Series(rng.normal(mean, 1, 9)) for _ in range(2)] for _ in range(4)]
        names["judge"]("any", "", *cases, at_least=3)
        verdict = forecast["verdict_with"](1, names["comparisons"]["any"].assign(lasting=0.5))
        assert verdict == names["verdicts"]["any"][1]
        found.add(verdict)
    assert found == {"reproduced", "contradicted", "undecided"}
