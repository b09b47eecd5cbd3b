"""Sentences on what a comparison rests on, and on what it had to leave out."""

from collections.abc import Sequence

import numpy as np

from tsplab.analysis.comparison import Comparison, has_error
from tsplab.analysis.origins import parts_of, stored_names
from tsplab.analysis.paper import FIGURE_5_GROUPS, Lineup
from tsplab.analysis.wording import listed, short_names
from tsplab.names import family
from tsplab.study.batch import printable
from tsplab.study.store import Study, counted

NOTHING = "No instance has runs of all these setups, so nothing is compared."


def caption(comparison: Comparison) -> str:
    """The study, its budget, the runs and instances that the comparison uses, and its caveats."""
    return " ".join([_basis(comparison), *caveats(comparison)])


def caveats(comparison: Comparison) -> list[str]:
    """What no figure or table of the comparison may go without."""
    lines = [*comparison.notes]
    if comparison.best_found.any():
        names = listed([comparison.instances[i] for i in np.flatnonzero(comparison.best_found)], 4)
        lines.append(f"On {names}, the optimum is unknown: errors refer to the best tour found.")
    if comparison.failed.any():
        counts = comparison.failed.sum(axis=(1, 2))
        names = listed(
            [f"{k:,} of {s}" for s, k in zip(comparison.setups, counts, strict=True) if k]
        )
        lines.append(
            f"{counted(int(counts.sum()), 'failed run')} counted as unsuccessful: {names}."
        )
    return [printable(line) for line in lines]


def reference(comparison: Comparison) -> str:
    """What the errors refer to."""
    if not comparison.best_found.any():
        return "the optimum"
    return (
        "the best tour found" if comparison.best_found.all() else "the optimum or best tour found"
    )


def aim(comparison: Comparison, goal: float) -> str:
    """A goal in words, to follow "runs that have"."""
    target = reference(comparison)
    return f"come within {100 * goal:g}% of {target}" if goal else f"reached {target}"


def describe(study: Study, comparison: Comparison, lineup: Lineup | None = None) -> str:
    """The caption, and a line for each thing that is missing or weakens the comparison."""
    lines = [_basis(comparison), *caveats(comparison), *missing_runs(study)]
    if lineup:
        lines += _stand_ins(comparison, lineup)
    lines += _left_out(study, comparison)
    lines += [NOTHING] if comparison.empty else _weak_runs(study, comparison)
    return "\n".join(map(printable, lines))


def missing_runs(study: Study) -> list[str]:
    """Which setups and instances an unfinished study still has to run."""
    lines = []
    for part in parts_of(study).values():
        if (missing := part.missing).empty:
            continue
        waiting = ~missing["setup"].isin(part.runs["setup"].unique())
        if waiting.any():
            lines.append(f"No runs yet of {listed(sorted(missing['setup'][waiting].unique()))}.")
        if len(begun := missing[~waiting]):
            setups, instances = begun["setup"].unique(), short_names(begun["instance"].unique())
            lines.append(f"Runs of {listed(sorted(setups))} are missing on {listed(instances)}.")
    return lines


def _basis(comparison: Comparison) -> str:
    label = printable(comparison.label)
    if comparison.empty:
        return f"{label}."
    fewest, most = int(comparison.run_counts.min()), int(comparison.run_counts.max())
    runs = counted(most, "run") if fewest == most else f"{fewest} to {most} runs"
    sizes = " to ".join(f"{n:,}" for n in np.unique(comparison.n[[0, -1]]))
    instances = counted(len(comparison.instances), "instance")
    return f"{label}: {runs} per setup and instance, {instances} of {sizes} cities."


def describe_panels(panels: Sequence[Comparison]) -> str:
    """Which size group each panel of Figure 5 shows, and whether it is the paper's."""
    lines = []
    for letter, panel, wanted in zip("ab", panels, FIGURE_5_GROUPS, strict=True):
        if panel.empty:
            lines.append(f"Figure 5{letter} stays empty: the study has no size group left for it.")
            continue
        group = panel.size_groups[0]
        lines.append(f"Figure 5{letter} shows {size_range(group)}: {listed(panel.instances)}.")
        if group != wanted:
            lines[-1] += f" The paper's has {size_range(wanted)}."
    if any(set(panel.size_groups) - set(FIGURE_5_GROUPS) for panel in panels):
        lines.append(
            "The study lacks the paper's large instances, so its largest size groups stand in. "
            "They do not test what the paper says of large instances."
        )
    return "\n".join(lines)


def size_range(group: int) -> str:
    return f"{2**group:,} to {2 ** (group + 1) - 1:,} cities"


def horizons(comparison: Comparison, measure: str) -> str:
    """How far the comparison in FE or DE reaches; empty if the clock stopped no run."""
    cuts = comparison.horizon[measure]
    cuts = cuts[np.isfinite(cuts)]
    if not cuts.size:
        return ""
    unit = {"fe": "n FE", "de": "n² DE"}[measure]
    reach = " to ".join(dict.fromkeys(f"{float(f'{x:.3g}'):,g}" for x in (cuts.min(), cuts.max())))
    return (
        f"The clock stopped runs on {counted(cuts.size, 'instance')}. On each, all runs count "
        f"only as far as all of those got: {reach} × {unit}."
    )


def _stand_ins(comparison: Comparison, lineup: Lineup) -> list[str]:
    lines = []
    if missing := [setup for setup in lineup.setups if setup not in comparison.setups]:
        lines.append(f"Of the paper's figure, the study lacks {listed(missing, most=9)}.")
    if extra := [setup for setup in comparison.setups if setup not in lineup.setups]:
        lines.append(f"{'Shown instead' if missing else 'Also shown'}: {listed(extra, most=9)}.")
    return lines


def _left_out(study: Study, comparison: Comparison) -> list[str]:
    known = has_error(study.runs)
    zero = sorted(short_names(study.runs["instance"][~known].unique()))
    partial = sorted(
        {*short_names(study.runs["instance"][known].unique())} - {*comparison.instances}
    )
    reasons = {
        "a tour of length 0 allows no relative error": zero,
        "some setup has no runs on them": partial,
    }
    return [f"Instances left out because {why}: {listed(x)}." for why, x in reasons.items() if x]


def tourless_runs(comparison: Comparison) -> list[str]:
    if not (tourless := int((np.isinf(comparison.final_gaps()) & ~comparison.failed).sum())):
        return []
    return [
        f"{counted(tourless, 'run')} stopped before a first tour. Such a run misses "
        "every goal, and is left out of the progress curves."
    ]


def _weak_runs(study: Study, comparison: Comparison) -> list[str]:
    lines = tourless_runs(comparison)
    hosts = [setup for setup in comparison.setups if family(setup).startswith("EC")]
    hosted = study.runs[study.runs["setup"].isin(hosts)]
    hosted = hosted[stored_names(hosted["instance"]).isin(comparison.instances)]
    by_budget = ~hosted["stop_reason"].isin(["optimum", "trivial", "failed"])
    stuck = (hosted["generations"] == 0) & by_budget
    if stuck.any():
        lines.append(
            f"{stuck.sum():,} of the {counted(len(hosted), 'run')} of MA and PACO were stopped "
            "before completing a generation. These show how a host starts, not how it evolves."
        )
    return lines
