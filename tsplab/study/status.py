"""How far a study has come, and what the rest would cost. This writes nothing."""

from pathlib import Path

from tsplab.study.plan import Plan
from tsplab.study.writer import Writer


def dry_run(plan: Plan, directory: Path) -> str:
    """The runs that the folder lacks, and the most CPU time that they can take."""
    writer = Writer(plan, directory)
    left = {name: len(runs) for name, runs in writer.missing().items()}
    total = len(plan.setups) * len(plan.instances) * plan.runs
    text = f"Study {plan.name}: {sum(left.values()):,} of {total:,} runs left, {plan.budget}"
    limits = {name: plan.budget.limits(writer.manifest.instances[name]["n"]) for name in left}
    if left and all(each["seconds"] for each in limits.values()):
        hours = sum(limits[name]["seconds"] * runs for name, runs in left.items()) / 3600
        text += f"\nWorst case: {hours:,.2f} CPU-hours"
    return text
