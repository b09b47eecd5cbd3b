"""A study's results as files for other programs."""

from functools import partial
from os import PathLike
from pathlib import Path

from tsplab.analysis.combine import combine_studies
from tsplab.analysis.export.folder import fill
from tsplab.analysis.export.ioh import write_ioh
from tsplab.analysis.export.latex import write_latex
from tsplab.analysis.export.tidy import write_tidy
from tsplab.errors import InputError
from tsplab.lab.report import write_report
from tsplab.study.store import Study

_WRITERS = {"csv": write_tidy, "latex": write_latex, "ioh": write_ioh, "html": write_report}


def export(study: Study | str | PathLike[str], to: str, out: str | PathLike[str]) -> list[Path]:
    """Write a study, or the one in a folder, into the folder `out`. Returns the files."""
    if to not in _WRITERS:
        raise InputError(f"to must be one of {', '.join(_WRITERS)}, got {to!r}.")
    loaded = study if isinstance(study, Study) else combine_studies(study)
    return fill(Path(out).expanduser(), to, partial(_WRITERS[to], loaded))
