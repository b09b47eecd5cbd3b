"""Operators, parameters, and what `run` offers for them: in `solve`, in `check` and in studies."""

import numba
import numpy as np
import pytest
from samples import random_matrix, scattered

import tsplab
from tsplab import LK, MA, MNS, AlgorithmError, InputError, Variant, run_study, solve
from tsplab.cli import main
from tsplab.names import family

TOWNS = scattered(30)


def double_bridge(run, tour):
    a, b, c, d = np.sort(run.random_tour()[:4])
    return np.concatenate((tour[:a], tour[c:d], tour[b:c], tour[a:b], tour[d:]))


def order(run, mother, father):
    cut, taken = run.below(run.n), np.zeros(run.n, np.bool_)
    taken[mother[:cut]] = True
    return np.concatenate((mother[:cut], father[~taken[father]]))


def cool(run, *, t0=0.5, swaps=2):
    tour = run.improve(run.first_tour(), "LK5")
    while not run.stopped():
        new = tour.copy()
        for _ in range(swaps):
            a, b = run.below(run.n), run.below(run.n)
            new[a], new[b] = new[b], new[a]
        new = run.improve(new, "LK5")
        if run.random() < t0 * (1 - run.progress) + run.coordinates[0, 0] * 0:
            tour = new


def outcome(result):
    return result.tour.tolist(), result.fe, result.de


def designs(prepared):
    kick, crossover = tsplab.kick(prepared(double_bridge)), tsplab.crossover(prepared(order))
    solver = tsplab.whole_solver(prepared(cool))
    return Variant(MNS(), kick=kick), MA(2, 4, MNS(), crossover=crossover), solver(t0=0.9)


@pytest.mark.slow
def test_python_and_numba_make_the_same_runs():
    for plain, compiled in zip(designs(lambda f: f), designs(numba.njit), strict=True):
        runs = [solve(TOWNS, setup, max_de=200_000, seed=1) for setup in (plain, compiled)]
        assert outcome(runs[0]) == outcome(runs[1])


def test_the_names_say_what_is_in_a_setup():
    kicked, crossed, solver = designs(lambda f: f)
    both = Variant(crossed, kick=kicked.switches.kick, lk_order="nearest")
    assert both.name == "MA(2+4)-MNS[crossover=order,kick=double_bridge,lk_order=nearest]"
    assert (kicked.name, solver(swaps=-1).name) == (
        "MNS[kick=double_bridge]",
        "cool(swaps=-1,t0=0.9)",
    )
    assert solver(t0=2).name == solver(t0=2.0).name and type(solver(t0=2).values["t0"]) is float
    assert family(both.name) == "EC-LS" and family("LK10-mine(step=-1e-05)") == "LS-LS"


@pytest.mark.parametrize("search", ["MNS", "OrLK", "PACO(3,10)-LK5-MNS"])
def test_a_kick_is_used_and_counted_like_the_papers(search):
    seen = []

    @tsplab.kick
    def reverse(run, tour):
        seen.append(tour.copy())
        tour[: run.n // 2] = tour[: run.n // 2][::-1].copy()

    result = solve(scattered(9), Variant(tsplab.parse_setup(search), kick=reverse), max_fe=400)
    assert seen and result.length == scattered(9).length(result.tour) and result.fe == 400


@pytest.mark.parametrize(
    "made, complaint",
    [
        (lambda tour: tour[:-1], "does not have n cities"),
        (lambda tour: tour * 0, "one city twice"),
        (lambda tour: None, "None, where a tour"),
    ],
)
def test_an_operators_tours_are_verified(made, complaint):
    @tsplab.crossover
    def broken(run, mother, father):
        return made(mother)

    with pytest.raises(AlgorithmError, match=f"broken handed in .*{complaint}"):
        solve(TOWNS, MA(2, 4, MNS(), crossover=broken), max_de=10**6)


def test_check_tries_operators():
    assert "kick=double_bridge" in tsplab.check(tsplab.kick(double_bridge)).setup
    assert "run.progress" in tsplab.check(tsplab.whole_solver(cool)).cautions[0]

    @tsplab.kick
    def forgetful(run, tour):
        tour = np.roll(tour[::-1], 3)

    with pytest.raises(AlgorithmError, match="left 20 random tours as they were"):
        tsplab.check(forgetful)

    @tsplab.crossover
    def halves(run, mother, father):
        return np.concatenate((mother[:3], father[3:]))

    with pytest.raises(AlgorithmError, match="one city twice"):
        tsplab.check(halves)


@pytest.mark.parametrize(
    "mistake, complaint",
    [
        (lambda: Variant(MNS(), kick=double_bridge), "needs @tsplab.kick"),
        (lambda: MA(2, 4, MNS(), crossover=tsplab.kick(double_bridge)), "needs @tsplab.crossover"),
        (lambda: Variant(tsplab.Auto(), kick=tsplab.kick(double_bridge)), "no local search"),
        (lambda: solve(TOWNS, tsplab.kick(double_bridge)), "is a kick, and goes into a setup"),
        (lambda: tsplab.crossover(double_bridge), r"\(run, mother, father\) as a crossover"),
        (lambda: tsplab.whole_solver(cool)(t1=1), "no parameter 't1'"),
        (lambda: tsplab.whole_solver(cool)(t0=[1]), "goes into the setup's name"),
        (lambda: tsplab.whole_solver(cool)(0.5), r"as in cool\(t0=0.5\)"),
        (lambda: solve(random_matrix(9), cool), "no run.coordinates"),
    ],
)
def test_a_mistake_gets_a_message(mistake, complaint):
    with pytest.raises(InputError, match=complaint):
        mistake()


def test_improve_is_one_descent_that_is_counted_as_usual():
    @tsplab.whole_solver
    def once(run):
        given = run.first_tour()
        kept = given.copy()
        improved = run.improve(given, LK(10))
        assert (given == kept).all()
        return improved

    start = list(range(1, 31))
    ours = solve(TOWNS, once, initial=start, max_de=10**6)
    theirs = solve(TOWNS, "LK10", initial=start, max_de=ours.de - TOWNS.n)
    assert ours.length == theirs.length < TOWNS.length(range(30))
    assert ours.fe == theirs.fe + 1 and set(ours.credits) == {"initial", "LK10"}


@pytest.mark.parametrize(
    "limit", [{"max_de": 3000}, {"max_fe": 100}, {"max_fe": 100, "seconds": 999}]
)
def test_progress_is_the_share_of_the_budget(limit):
    shares = []

    def watch(run):
        while not run.stopped():
            shares.append(run.progress)
            run.length(run.random_tour())

    assert not solve(TOWNS, watch, **limit).replayable
    assert shares == pytest.approx(np.arange(100) / 100, abs=1e-3)


def test_coordinates_are_the_users_in_the_runs_numbering():
    seen = []

    def look(run):
        seen.append(run.coordinates)
        return run.random_tour()

    points = np.random.default_rng(0).random((6, 2))
    solve(points, look)
    solve(points, look, open=True)
    assert (seen[0] == points).all() and (seen[1][1:] == points).all()


MODULE = """
import numpy as np, tsplab

@tsplab.kick
def turn(run, tour, *, width=3, seed=0):
    return np.roll(np.concatenate((tour[:width][::-1], tour[width:])), run.below(run.n))

def first(run, mother, father):
    return mother

def cool(run, *, t0=0.5, rule="slow"):
    tour = run.random_tour()
    while not run.stopped():
        if run.random() < t0 * run.progress:
            tour = run.improve(run.random_tour(), "MNS")
        run.length(tour)
"""
PLAN = """
setups:
  - {setup: "mine:cool", t0: [0.1, 1e-05], rule: [slow, fast]}
  - {setup: "MNS[kick=mine:turn]", width: [4, 5]}
  - MA(2+4)-MNS[crossover=mine:first,kick=mine:turn(width=6)]
instances: {generate: [uniform, clustered], cities: 20, count: 2, seed: 3}
runs: RUNS
budget: BUDGET
"""


@pytest.mark.parametrize("budget", ["{max_de: 30000}", "{seconds: 0.01}"])
@pytest.mark.slow
def test_a_study_file_has_them_all_and_resumes(budget, tmp_path, capsys):
    (tmp_path / "mine.py").write_text(MODULE)
    plan, out = tmp_path / "plan.yaml", tmp_path / "out"
    for runs in "12":
        plan.write_text(PLAN.replace("RUNS", runs).replace("BUDGET", budget))
        assert main(["study", str(plan), "--out", str(out), "--dry-run"]) == 0
        assert "28 of" in capsys.readouterr().out
        study = run_study(plan, out, workers=2)
    runs = study.runs.set_index("setup")
    assert len(runs) == 56 and runs.failure.isna().all()
    assert set(runs.t0["cool(rule=fast,t0=1e-05)"]) == {1e-5} and set(runs.rule.dropna()) == {
        "slow",
        "fast",
    }
    assert set(runs.width["MNS[kick=turn(width=5)]"]) == {5} and set(runs.turn_seed.dropna()) == {0}

    assert set(zip(runs.name, runs.family, strict=True)) == {
        (f"{kind}-20-{seed}", kind) for kind in ("uniform", "clustered") for seed in (3, 4)
    }
    comparison = tsplab.compare(study, instances=["clustered", "uniform-20-3"])
    assert [*tsplab.journal_table(comparison).index] == [
        "clustered-20-3",
        "clustered-20-4",
        "uniform-20-3",
    ]
    assert tsplab.export(study, "csv", tmp_path / "csv")


def test_a_changed_operator_is_refused_on_resuming(tmp_path):
    (tmp_path / "mine.py").write_text(MODULE)
    (plan := tmp_path / "plan.yaml").write_text(
        PLAN.replace("RUNS", "1").replace("BUDGET", "{max_de: 9000}")
    )
    run_study(plan, tmp_path / "out", workers=2)
    (tmp_path / "mine.py").write_text(MODULE.replace("return mother", "return father"))
    with pytest.raises(InputError, match="the function first has changed"):
        run_study(plan, tmp_path / "out")
