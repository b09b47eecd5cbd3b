"""`tsplab export`."""

from argparse import Namespace
from pathlib import Path

from tsplab.cli.shared import Command
from tsplab.errors import InputError

_FILES_SHOWN = 10


def declare(command: Command) -> None:
    add = command("export", _export, "write a study's results for other programs").add_argument
    add("studies", nargs="+", type=Path, metavar="DIR", help="a study's folder; several combine")
    add("--to", required=True, choices=("csv", "latex", "ioh", "html"), help="the format")
    add(
        *("-o", "--out"),
        dest="folder",
        type=Path,
        metavar="FOLDER",
        help="where to write (default, for one study: DIR/export/FORMAT)",
    )


def _export(args: Namespace) -> int:
    if args.folder is None and len(args.studies) > 1:
        raise InputError("with several studies, say where to write: --out FOLDER.")
    from tsplab.analysis.combine import combine_studies
    from tsplab.analysis.origins import notes_on
    from tsplab.analysis.output import as_text
    from tsplab.lab.export import export

    study = combine_studies(*args.studies)
    folder = args.folder or args.studies[0] / "export" / args.to
    files = export(study, args.to, folder)
    print(as_text("\n".join([study.summary(), *notes_on(study)])))
    names = f"{len(files):,} files"
    if len(files) <= _FILES_SHOWN:
        names = ", ".join(file.name for file in files)
    print(f"Wrote {names} in {folder}")
    return 0
