"""A study and then its notebooks, with all output in one folder."""

import sys
from pathlib import Path

import pandas as pd

from tsplab.errors import InputError
from tsplab.lab.execution import declared_parameters, execute
from tsplab.lab.report import REPORT, write_report
from tsplab.study.batch import printable
from tsplab.study.manifest import Manifest
from tsplab.study.plan import plan_file, read_plan
from tsplab.study.runner import run_plan
from tsplab.study.status import dry_run
from tsplab.study.store import load_study

_SETUPS_SHOWN = 10


def reproduce(
    preset_or_file: str | Path,
    out: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    run_missing: bool = True,
) -> str:
    """Returns the top of the ranking, and where the rest is."""
    plan = read_plan(preset_or_file)
    notebooks = out / "notebooks"
    for source in plan.notebooks:
        declared_parameters(source)  # A broken notebook should not wait for hours of runs.
        if source.resolve() == (notebooks / source.name).resolve():
            raise InputError(f"the executed {source.name} would replace {source}; change --out.")
    if run_missing:
        run_plan(plan, out, workers, scheduler)
    else:
        Manifest.read(out)  # Both refuse a folder that does not hold this study.
        dry_run(plan, out)

    offered = {
        "preset": str(plan_file(preset_or_file).absolute()),
        "study_dir": str(out.absolute()),
        "figures_dir": str(out.absolute() / "figures"),
        "tables_dir": str(out.absolute() / "tables"),
        "run_missing": False,
    }
    ranking = out / "tables" / "ranking.csv"
    earlier_ranking = _written_at(ranking)
    for number, source in enumerate(plan.notebooks, 1):
        print(f"notebook {number}/{len(plan.notebooks)}: {source.stem}", file=sys.stderr)
        notebooks.mkdir(exist_ok=True)
        execute(source, notebooks / source.name, offered)

    # Loaded only now, so that a large study is not in memory here and in a kernel at once.
    study = load_study(out)
    print(REPORT, file=sys.stderr)
    write_report(study, out)

    paragraphs = [printable(study.summary())]
    if _written_at(ranking) != earlier_ranking:
        paragraphs.append(_top_of(ranking))
    places = [out / name for name in (REPORT, "figures", "tables", "notebooks", "runs")]
    paragraphs.append("\n".join(f"{p.stem.title() + ':':<11}{p}" for p in places if p.exists()))
    return "\n\n".join(filter(None, paragraphs))


def _written_at(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


def _top_of(ranking: Path) -> str:
    # A user's function may be called `nan` or `null`.
    top = pd.read_csv(ranking, dtype={"setup": str}, keep_default_na=False).head(_SETUPS_SHOWN)
    if top.empty:
        return ""
    width = top.setup.str.len().max()
    rows = [f"{row.rank:>5g}  {row.setup:<{width}}  {row.family}" for row in top.itertuples()]
    basis = f", relative to the {top.relative_to[0]}" if "relative_to" in top else ""
    return "\n".join([f"Top of the ranking{basis}:", *map(printable, rows)])
