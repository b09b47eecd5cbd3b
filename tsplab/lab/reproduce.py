"""A study and then its notebooks, with all output in one folder."""

import sys
from pathlib import Path

import pandas as pd

from tsplab.errors import InputError
from tsplab.lab.execution import declared_parameters, execute
from tsplab.study.plan import plan_file, read_plan
from tsplab.study.runner import run_plan

_SETUPS_SHOWN = 10


def reproduce(preset_or_file: str | Path, out: Path, workers: int | None = None) -> str:
    """Returns a report: the top of the ranking, and where the rest is."""
    plan = read_plan(preset_or_file)
    notebooks = out / "notebooks"
    for source in plan.notebooks:
        declared_parameters(source)  # A broken notebook should not wait for hours of runs.
        if source.resolve() == (notebooks / source.name).resolve():
            raise InputError(f"the executed {source.name} would replace {source}; change --out.")
    study = run_plan(plan, out, workers)

    offered = {
        "preset": str(plan_file(preset_or_file).absolute()),
        "study_dir": str(out.absolute()),
        "figures_dir": str(out.absolute() / "figures"),
        "tables_dir": str(out.absolute() / "tables"),
    }
    ranking = out / "tables" / "ranking.csv"
    earlier_ranking = _written_at(ranking)
    for number, source in enumerate(plan.notebooks, 1):
        print(f"notebook {number}/{len(plan.notebooks)}: {source.stem}", file=sys.stderr)
        notebooks.mkdir(exist_ok=True)
        execute(source, notebooks / source.name, offered)

    paragraphs = [study.summary()]
    if _written_at(ranking) != earlier_ranking:
        paragraphs.append(_top_of(ranking))
    places = [name for name in ("figures", "tables", "notebooks", "runs") if (out / name).is_dir()]
    paragraphs.append("\n".join(f"{name.title() + ':':<11}{out / name}" for name in places))
    return "\n\n".join(paragraphs)


def _written_at(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


def _top_of(ranking: Path) -> str:
    top = pd.read_csv(ranking).head(_SETUPS_SHOWN)
    width = top.setup.str.len().max()
    rows = [f"{row.rank:>5g}  {row.setup:<{width}}  {row.family}" for row in top.itertuples()]
    return "\n".join(["Top of the ranking:", *rows])
