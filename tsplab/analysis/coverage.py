"""Sentences on what a comparison rests on, and on what it had to leave out."""

from collections.abc import Sequence

import numpy as np

from tsplab.analysis.comparison import Comparison, has_optimum, short_names
from tsplab.analysis.paper import FIGURE_5_GROUPS, Lineup
from tsplab.names import family
from tsplab.study.store import Study

NOTHING = "No instance with a known optimum has runs of all these setups, so nothing is compared."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 8) -> str:
    """As in "a, b and c"; a long list is cut short."""
    shown = (
        [*names] if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    )
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def caption(comparison: Comparison) -> str:
    """The study, its budget, and the runs and instances that the comparison uses."""
    if comparison.empty:
        return f"{comparison.label}."
    fewest, most = comparison.run_counts.min(), comparison.run_counts.max()
    runs = counted(most, "run") if fewest == most else f"{fewest} to {most} runs"
    sizes = " to ".join(f"{n:,}" for n in np.unique(comparison.n[[0, -1]]))
    instances = counted(len(comparison.instances), "instance")
    return f"{comparison.label}: {runs} per setup and instance, {instances} of {sizes} cities."


def describe(study: Study, comparison: Comparison, lineup: Lineup | None = None) -> str:
    """The caption, and a line for each thing that is missing or weakens the comparison."""
    lines = [caption(comparison), *_unfinished(study)]
    if lineup:
        lines += _stand_ins(comparison, lineup)
    lines += _left_out(study, comparison)
    lines += [NOTHING] if comparison.empty else _weak_runs(study, comparison)
    return "\n".join(lines)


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


def _unfinished(study: Study) -> list[str]:
    plan = study.manifest
    if plan is None or len(study.runs) >= (
        total := plan.runs * len(plan.setups) * len(plan.instances)
    ):
        return []
    lines = [f"The study is unfinished: it has {len(study.runs):,} of its {total:,} runs."]
    if waiting := sorted(set(plan.setups) - set(study.runs["setup"])):
        lines.append(f"No runs yet of {listed(waiting)}.")
    return lines


def _stand_ins(comparison: Comparison, lineup: Lineup) -> list[str]:
    lines = []
    if missing := [setup for setup in lineup.setups if setup not in comparison.setups]:
        lines.append(f"Of the paper's figure, the study lacks {listed(missing, most=9)}.")
    if extra := [setup for setup in comparison.setups if setup not in lineup.setups]:
        lines.append(f"Shown instead: {listed(extra, most=9)}.")
    return lines


def _left_out(study: Study, comparison: Comparison) -> list[str]:
    known = has_optimum(study.runs)
    unknown = sorted(short_names(study.runs["instance"][~known].unique()))
    partial = sorted(
        {*short_names(study.runs["instance"][known].unique())} - {*comparison.instances}
    )
    reasons = {"their optimum is unknown": unknown, "some setup has no runs on them": partial}
    return [f"Instances left out because {why}: {listed(x)}." for why, x in reasons.items() if x]


def _weak_runs(study: Study, comparison: Comparison) -> list[str]:
    lines = []
    if tourless := int(np.isinf(comparison.final_gaps()).sum()):
        lines.append(
            f"{counted(tourless, 'run')} stopped before a first tour. Such a run counts as a "
            "failure, and is left out of the progress curves."
        )
    hosts = [setup for setup in comparison.setups if family(setup).startswith("EC")]
    hosted = study.runs[study.runs["setup"].isin(hosts)]
    hosted = hosted[np.isin(short_names(hosted["instance"]), comparison.instances)]
    stuck = (hosted["generations"] == 0) & ~hosted["stop_reason"].isin(["optimum", "trivial"])
    if stuck.any():
        lines.append(
            f"{stuck.sum():,} of the {counted(len(hosted), 'run')} of MA and PACO were stopped "
            "before completing a generation. These show how a host starts, not how it evolves."
        )
    return lines
