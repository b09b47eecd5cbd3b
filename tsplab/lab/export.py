"""A study's results as files for other programs."""

from functools import partial
from os import PathLike
from pathlib import Path

from tsplab.analysis.combine import combine_studies
from tsplab.analysis.export import write_ioh, write_latex, write_tidy
from tsplab.analysis.folder import fill
from tsplab.engine.errors import InputError
from tsplab.lab.report import verdicts_beside, write_report
from tsplab.study.store import Study

_WRITERS = {"csv": write_tidy, "latex": write_latex, "ioh": write_ioh, "html": write_report}


def export(study: Study | str | PathLike[str], to: str, out: str | PathLike[str]) -> list[Path]:
    """Write a study's results as files for other programs, and return their paths.

    Args:
        study: A study, or the folder that holds one.
        to: "csv" for the runs and their traces, "latex" for tables, "ioh" for IOHprofiler, or
            "html" for a report.
        out: The folder to write in. A file there that you made or edited is never replaced.

    Example:
        tsplab.export("results/wide", "csv", "out/wide_csv")
    """
    if to not in _WRITERS:
        raise InputError(f"to must be one of {', '.join(_WRITERS)}, got {to!r}.")
    loaded = study if isinstance(study, Study) else combine_studies(study)
    write = partial(_WRITERS[to], loaded)
    if to == "html" and not isinstance(study, Study):
        write = partial(write_report, loaded, verdicts=verdicts_beside(Path(study).expanduser()))
    return fill(Path(out).expanduser(), to, write)
