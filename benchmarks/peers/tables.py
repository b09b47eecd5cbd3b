"""The benchmark's tables of gaps. A cell is an instance and a budget."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

import pandas as pd

from benchmarks.peers.runs import OURS, Run, Runs, is_late

PEERS = ("LKH", "linkern", "GA-EAX-30", "GA-EAX-100", "fast-tsp", "OR-Tools")
# The best ant colony and the best memetic algorithm in the paper's ranking.
PAPERS_BEST = ("PACO(3,10)-LK10-MNS", "MA(16+64)-FSM**-LK10")

LEGEND = (
    "Mean gap in percent. (t s): the mean time, where every run reached the optimum or one was "
    "late with its first tour. [k]: only k seeds. *: by the solver's own word, as it was stopped "
    "before it wrote a tour. x: a run had no tour. -: no run."
)
_AHEAD = f"ahead of {OURS}"


@dataclass(frozen=True)
class Selection:
    """What a table covers: the budgets of each instance, and the seeds 1 to `seeds`."""

    budgets: Mapping[str, Sequence[float]]
    solvers: Sequence[str]
    seeds: int

    def cells(self) -> Iterator[tuple[str, float]]:
        return ((name, budget) for name, budgets in self.budgets.items() for budget in budgets)


CELLS = Selection(
    {
        **dict.fromkeys(["kroA200", "pcb442", "rat783", "pr1002"], (1, 10)),
        "pcb3038": (1, 10, 60),
        "fnl4461": (1, 10),
        "usa13509": (1, 10, 60),
        "pla85900": (30,),
    },
    solvers=(OURS, *PEERS),
    seeds=5,
)
PAPER_CELLS = Selection(
    dict.fromkeys(["pr1002", "pcb3038", "fnl4461", "usa13509"], (1, 10)),
    solvers=(OURS, *PAPERS_BEST),
    seeds=3,
)


def gap_table(runs: Runs, selection: Selection) -> pd.DataFrame:
    """A row a cell, a column a solver, and the solvers whose mean is below that of `auto`."""
    rows = []
    for instance, budget in selection.cells():
        reference = runs.reference(instance)
        row, ahead = {"instance": instance, "seconds": f"{budget:g}"}, []
        contested = False
        for solver in selection.solvers:
            made = runs.over_seeds(solver, instance, selection.seeds, budget)
            row[solver] = _entry(made, budget, reference, selection.seeds)
            if solver != OURS and (pairs := _paired(runs, made, budget)):
                theirs, ours = map(sum, zip(*pairs, strict=True))
                ahead += [solver] if theirs < ours else []
                contested = True
        if OURS in selection.solvers:
            row[_AHEAD] = ", ".join(ahead) or ("none" if contested else "-")
        rows.append(row)
    return pd.DataFrame(rows)


def overrun_table(runs: Runs, selection: Selection) -> pd.DataFrame:
    """The cells in which `auto` was given the time that a late solver really took."""
    rows = []
    for instance, budget in selection.cells():
        reference = runs.reference(instance)
        for solver in selection.solvers:
            made = runs.over_seeds(solver, instance, selection.seeds, budget)
            times = [matched_budget(runs, run, budget) for run in made]
            if any(time != budget for time in times) and (pairs := _paired(runs, made, budget)):
                theirs, ours = (_gap(side, reference) for side in zip(*pairs, strict=True))
                took = fmean(point.seconds for run in made if (point := run.at(budget)))
                rows.append((instance, f"{budget:g}", solver, took, theirs, ours))
    columns = ["instance", "seconds", "solver", "took", "its gap", f"{OURS} in that time"]
    return pd.DataFrame(rows, columns=columns)


def hit_table(runs: Runs, selection: Selection) -> pd.DataFrame:
    """How many runs reached the optimum within each budget, and the instances that were missed.

    A row needs all its runs, since the missing ones tend to be the hard ones.
    """
    rows = []
    for budget in sorted({budget for _, budget in selection.cells()}):
        instances = [instance for instance, given in selection.cells() if given == budget]
        for solver in selection.solvers:
            made = [
                run
                for instance in instances
                for run in runs.over_seeds(solver, instance, selection.seeds, budget)
            ]
            missed = [run.instance for run in made if not _hit(run, budget)]
            if len(made) == len(instances) * selection.seeds:
                hits, names = len(made) - len(missed), " ".join(dict.fromkeys(missed))
                rows.append((f"{budget:g}", solver, hits, len(made), 100 * hits / len(made), names))
    return pd.DataFrame(rows, columns=["seconds", "solver", "hits", "runs", "percent", "missed"])


def matched_budget(runs: Runs, rival: Run, budget: float) -> float:
    """The time that `auto` gets against a run: the budget, or what a late rival took.

    More time is of no use where `auto` is already level with the late tour.
    """
    theirs, ours = rival.at(budget), runs.find(OURS, rival.instance, rival.seed, budget)
    if rival.solver == OURS or not (ours and theirs and is_late(theirs, budget)):
        return budget
    level = _length_in_time(ours, budget) <= theirs.length
    return budget if level else math.floor(100 * theirs.seconds) / 100


def _paired(runs: Runs, rivals: list[Run], budget: float) -> list[tuple[float, float]]:
    """For each seed that both have run, the rival's length and that of `auto` in the same time."""
    pairs = []
    for rival in rivals:
        time, theirs = matched_budget(runs, rival, budget), rival.at(budget)
        ours = runs.find(OURS, rival.instance, rival.seed, time)
        # Until `auto` has had the longer time, it is judged by the shorter.
        if ours := ours or runs.find(OURS, rival.instance, rival.seed, budget):
            pairs.append((theirs.length if theirs else math.inf, _length_in_time(ours, time)))
    return pairs


def _length_in_time(run: Run, budget: float) -> float:
    point = run.at(budget)
    return point.length if point and not is_late(point, budget) else math.inf


def _hit(run: Run, budget: float) -> bool:
    return _length_in_time(run, budget) <= run.optimum


def _gap(lengths: Sequence[float], reference: float) -> str:
    percent = 100 * (fmean(lengths) - reference) / reference
    return f"{percent:.0f}" if percent >= 100 else f"{percent:.3g}"


def _entry(made: list[Run], budget: float, reference: float, seeds: int) -> str:
    points = [point for run in made if (point := run.at(budget))]
    if not made or len(points) < len(made):
        return "x" if made else "-"
    text = _gap([point.length for point in points], reference)
    if not all(run.checked for run in made):
        text += "*"
    if any(is_late(point, budget) for point in points) or all(_hit(run, budget) for run in made):
        text += f" ({fmean(point.seconds for point in points):.2f} s)"
    return text if len(made) == seeds else f"{text} [{len(made)}]"
