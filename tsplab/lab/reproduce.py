"""`tsplab reproduce`: a study, then its notebooks and its report, all in one folder."""

import json
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import quote

import nbformat
import pandas as pd

from tsplab.analysis.folder import OutputFolder, files_in
from tsplab.display import printable
from tsplab.engine.errors import InputError
from tsplab.engine.paths import bundled
from tsplab.lab.execution import NotebookError, declared_parameters, execute, in_parallel
from tsplab.lab.report import REPORT, VERDICTS, write_report
from tsplab.study.manifest import Manifest
from tsplab.study.plan import plan_file, read_plan
from tsplab.study.runner import run_plan
from tsplab.study.status import dry_run
from tsplab.study.store import load_study

_FOLDERS = ("figures", "tables", "notebooks")
_RANKING = Path("tables", "ranking.csv")
_SETUPS_SHOWN = 10
# A relative link, unless it leads to a notebook that a study executes by default.
_LINK = re.compile(r"\[([^][]+)]\((?!\w+:|0[0-8]_)([^()#]+)(#[^()]*)?\)")
_COPY = (
    "> **The outputs in this copy are those of your study.** The text, and the answer that it "
    "opens with, describe tsplab's reference runs. Your study may say otherwise."
)
_SECONDS_TO_SAVE = 0.5  # a notebook, once it has ended


def reproduce(
    preset_or_file: str | Path,
    out: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    run_missing: bool = True,
) -> str:
    """Returns the top of the ranking, and where the rest is."""
    plan = read_plan(preset_or_file)
    for source in plan.notebooks:
        declared_parameters(source)  # A broken notebook should not wait for hours of runs.
        if source.resolve() == (out / "notebooks" / source.name).resolve():
            raise InputError(f"the executed {source.name} would replace {source}; change --out.")
    if run_missing:
        run_plan(plan, out, workers, scheduler)
    else:
        Manifest.read(out)  # Both refuse a folder that does not hold this study.
        dry_run(plan, out)

    output = _Output(out, plan.notebooks)
    offered = {
        "preset": str(plan_file(preset_or_file).absolute()),
        "study_dir": str(out.absolute()),
        "run_missing": False,
    }
    # Ours need nothing from one another, but a user's notebook may read what an earlier one wrote.
    ours = [source for source in plan.notebooks if source.parent == bundled("notebooks")]
    for sources in [ours, *([source] for source in plan.notebooks if source not in ours)]:
        _execute(sources, offered, output, workers)

    print(REPORT, file=sys.stderr)
    study = load_study(out)  # only now, so that it is not in memory here and in the kernels at once
    with output.scratch() as scratch:
        write_report(study, Path(scratch), output.placed.get(VERDICTS))
        output.publish(Path(scratch))
    ranking = _top_of(output.placed[_RANKING]) if _RANKING in output.placed else ""
    return "\n\n".join(filter(None, [printable(study.summary()), ranking, output.summary()]))


class _Output(OutputFolder):
    """Files are made in a scratch folder first, since a notebook saves over whatever it finds."""

    def __init__(self, out: Path, notebooks: Sequence[Path]) -> None:
        super().__init__(out, "reproduce")
        self.placed: dict[Path, Path] = {}  # for each file's usual name, where it went
        self._recognise_unrecorded({Path("notebooks", each.name) for each in notebooks})

    def scratch(self) -> TemporaryDirectory[str]:
        return TemporaryDirectory(prefix=".partial-", dir=self.path.absolute())

    def publish(self, scratch: Path) -> None:
        """A file goes to NAME.new.EXT if the user has made or edited NAME.EXT."""
        drafts = {}
        for wanted, draft in files_in(scratch).items():
            file = wanted
            while not self.may_put(draft, file):
                file = file.with_suffix(f".new{file.suffix}")
            drafts[file], self.placed[wanted] = draft, self.path / file
        self.put(drafts)

    def summary(self) -> str:
        places = {"report": self.placed[Path(REPORT)]}
        places |= {name: self.path / name for name in (*_FOLDERS, "runs")}
        lines = [f"{name.title() + ':':<11}{p}" for name, p in places.items() if p.exists()]
        for file, path in self.placed.items():
            if path != self.path / file:
                lines.append(f"Kept your {self.path / file}; the new one is {path.name}.")
        if self.aside:
            lines.append(f"The replaced files are now in {self.aside}.")
        return "\n".join(lines)

    def _recognise_unrecorded(self, notebooks: set[Path]) -> None:
        """Version 0.1.0 kept no record, so its files are those no newer than its last notebook."""
        out, ends = self.path, []
        for file in notebooks.difference(self.checksums):
            with suppress(OSError, ValueError, LookupError, TypeError):
                end = json.loads((out / file).read_bytes())["metadata"]["papermill"]["end_time"]
                ends.append(datetime.fromisoformat(end).timestamp() + _SECONDS_TO_SAVE)
        report = out / REPORT
        if ends and report.is_file() and Path(REPORT) not in self.checksums:
            files = [path.relative_to(out) for name in _FOLDERS for path in out.glob(f"{name}/*")]
            if b"<footer>Written by tsplab" in report.read_bytes():
                self.presume(files, min(max(ends), report.stat().st_mtime))


def _execute(
    sources: Sequence[Path], offered: dict[str, Any], output: _Output, workers: int | None
) -> None:
    """What a notebook has made is published as soon as it ends, also if it fails."""
    with output.scratch() as scratch:
        calls, failures = [], []
        for number, source in enumerate(sources):
            own = Path(scratch, str(number))
            for name in _FOLDERS:
                (own / name).mkdir(parents=True)
            folders = {"figures_dir": str(own / "figures"), "tables_dir": str(own / "tables")}
            target = own / "notebooks" / source.name
            calls.append((source.absolute(), target, offered | folders, Path.cwd()))

        own_folder = re.compile(rb"[/\\]+%s[/\\]+\d+" % re.escape(Path(scratch).name.encode()))
        outcomes = in_parallel(execute, calls, workers)
        for (source, target, *_), failure in zip(calls, outcomes, strict=True):
            print(f"notebook {source.stem}", file=sys.stderr)
            # To run again by hand, its parameters must name the lasting folders.
            target.write_bytes(own_folder.sub(b"", target.read_bytes()))
            if source.parent == bundled("notebooks"):
                _mark_as_copy(target, output.path / "notebooks")
            output.publish(target.parents[1])
            if failure:
                failures.append(f"{failure} (see {output.placed[Path('notebooks', source.name)]})")
    if failures:
        raise NotebookError("; ".join(failures))


def _mark_as_copy(executed: Path, folder: Path) -> None:
    """Say whose results a copy of our notebook shows, and let its links work from `folder`."""

    def relinked(link: re.Match[str]) -> str:
        words, name, anchor = link.groups("")
        if (original := bundled("notebooks") / name).exists():
            with suppress(ValueError):  # Windows has no path from one drive to another.
                path = Path(os.path.relpath(original.resolve(), folder.resolve())).as_posix()
                return f"[{words}]({quote(path)}{anchor})"
        return words  # An installed package has no manual.

    notebook = nbformat.read(executed, as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _LINK.sub(relinked, cell.source)
    if "study_dir" in declared_parameters(executed):
        notebook.cells.insert(0, nbformat.v4.new_markdown_cell(_COPY))
    nbformat.write(notebook, executed)


def _top_of(ranking: Path) -> str:
    # A user's function may be called `nan` or `null`.
    top = pd.read_csv(ranking, dtype={"setup": str}, keep_default_na=False).head(_SETUPS_SHOWN)
    if top.empty:
        return ""
    width = top.setup.str.len().max()
    rows = [f"{row.rank:>5g}  {row.setup:<{width}}  {row.family}" for row in top.itertuples()]
    basis = f", relative to the {top.relative_to[0]}" if "relative_to" in top else ""
    return "\n".join([f"Top of the ranking{basis}:", *map(printable, rows)])
