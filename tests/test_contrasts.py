"""The analyses behind notebooks 09 and 10, on studies with planted effects."""

import numpy as np
import pandas as pd
import pytest
from invented_studies import run, study_of
from matplotlib import pyplot as plt

from tsplab import compare
from tsplab.analysis import ablation
from tsplab.analysis.contrasts import Contrasts, spelt, tally
from tsplab.plots.contrasts import plot_advantages, plot_kicks, plot_probabilities

VARIANTS = ["LK10-MNS", "MNS-LK10", "LK10-MNS[kick=uniform]", "MNS-LK10[kick=uniform]"]


def planted(*chances, instances=12, runs=30):
    """Each of the four variants reaches the optimum with its chance."""
    rng = np.random.default_rng(0)
    return study_of(
        *(
            run(setup, {1: 1.0, 2 + rng.random(): 0.01 * (rng.random() > chance), 9: 0.01}, 10 + n)
            for setup, chance in zip(VARIANTS, chances, strict=True)
            for n in range(instances)
            for _ in range(runs)
        )
    )


@pytest.mark.parametrize(
    ("chances", "under_four", "under_uniform", "change"),
    [
        ((0.6, 0.1, 0.7, 0.7), "ahead", "not told apart", "narrows its lead"),
        ((0.6, 0.3, 0.9, 0.6), "ahead", "ahead", "makes no clear change"),
        ((0.1, 0.6, 0.9, 0.5), "behind", "ahead", "widens its lead"),
    ],
)
def test_planted_order_effects_are_found(chances, under_four, under_uniform, change):
    effects = ablation.order_effects(Contrasts(planted(*chances)))
    four, uniform = chances[0] - chances[1], chances[2] - chances[3]
    found = [effect.value for effect in effects.iloc[0, 2:]]
    assert found == pytest.approx([four, uniform, uniform - four], abs=0.1)
    assert ablation.on_order(effects).startswith(
        f"By share at the optimum, LK10-MNS is {under_four} under the four-city kick and "
        f"{under_uniform} under the uniform one, which {change}"
    )
    assert ("not its only cause" in ablation.on_order(effects)) == (under_uniform == "ahead")


def test_an_advantage_is_the_share_of_pairs_of_runs_won():
    study = planted(0.8, 0.2, 0.2, 0.8, instances=6, runs=8)
    table = Contrasts(study).advantages(ablation.switched(study, kick=True))
    assert list(zip(table.setup, table.against, strict=True)) == [
        *zip(VARIANTS[2:], VARIANTS[:2], strict=True)
    ]
    middle = study.traces[study.traces.nt.between(2, 3)]
    ours, theirs = (middle[middle.setup == setup] for setup in (VARIANTS[2], VARIANTS[0]))
    pairs = ours.merge(theirs, on="instance")
    won = (pairs.gap_x < pairs.gap_y) | ((pairs.gap_x == pairs.gap_y) & (pairs.nt_x < pairs.nt_y))
    assert table.NT[0].value == pytest.approx(won.mean() - 0.5)
    assert table.share[0] == pytest.approx((ours.gap == 0).mean())
    assert tally(table, "Kicked").startswith("Kicked: 1 better, 1 worse, 0 undecided over NT;")


def test_few_instances_decide_nothing():
    table = Contrasts(planted(1, 0, 1, 0, instances=4)).advantages([tuple(VARIANTS[:2])])
    assert spelt(table).NT.tolist() == ["too few instances"]
    assert "0 undecided, 1 not tested" in tally(table, "Pairs")
    effects = ablation.order_effects(Contrasts(planted(1, 0, 1, 0, instances=4)))
    assert "on enough instances" in ablation.on_order(effects)


def test_a_host_without_generations_is_compared_and_marked():
    setups = ["MA(16+64)-MNS", "MA(2+8)-MNS", "MNS"]
    study = study_of(*(run(setup, {1: 0.1}, n) for setup in setups for n in range(10, 16)))
    study.runs.loc[study.runs.setup == setups[0], "generations"] = 0
    table = Contrasts(study).advantages((setup, "MNS") for setup in setups)
    assert table.early.tolist() == ["NT, DE", "-"]
    figure = plot_advantages(table, compare(study), "Hosts")
    labels = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert labels == ["MA(16+64)-MNS †", "MA(2+8)-MNS"]
    plt.close(figure)


def test_each_instance_has_equal_weight_in_the_shares_of_kicks():
    rows = [
        ("MNS-LK10", "a", 900, 0, 0, 0, 900),
        ("MNS-LK10", "a", 0, 0, 100, 0, 0),
        ("MNS-LK10", "b", 1, 0, 0, 1, 1),
        ("MNS-LK10", "solved at once", 0, 0, 0, 0, 0),
        ("LK10-MNS", "a", 1, 1, 1, 1, 0),
    ]
    columns = ["setup", "instance", "same", "tied", "longer", "shorter", "undone"]
    shares = ablation.kick_shares(pd.DataFrame(rows, columns=columns))
    assert shares.iloc[1].tolist()[1:] == pytest.approx([1002, 0.7, 0, 0.05, 0.25, 0.7])
    assert "after 70% of its kicks, and LK10-MNS after 25%" in ablation.on_returns(shares)


@pytest.mark.parametrize("runs", [[], [run("TS", {1: 0.1})]], ids=["empty", "other setups"])
def test_a_study_without_the_setups_is_told_so(runs):
    study = study_of(*runs)
    contrasts, comparison = Contrasts(study), compare(study)
    assert "lacks a pair" in ablation.on_order(ablation.order_effects(contrasts))
    assert ablation.shares(contrasts)["uniform"].isna().all()
    assert set(ablation.claims_by_kick(study).iloc[:, 1:].stack()) == {"not tested"}
    table = contrasts.advantages([tuple(VARIANTS[:2])])
    assert "lacks the setups" in tally(table, "Pairs")
    for figure in (
        plot_advantages(table, comparison, "Pairs"),
        plot_kicks(pd.DataFrame(), comparison),
        plot_probabilities([], comparison),
    ):
        assert "no runs" in figure.axes[0].texts[0].get_text()
        plt.close(figure)
