"""`report.html`: a study's main figures and tables in one file that needs nothing else."""

from base64 import b64encode
from collections.abc import Iterator
from importlib.resources import files
from io import BytesIO
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from tsplab import __version__
from tsplab.analysis import coverage, findings, paper
from tsplab.analysis.comparison import compare
from tsplab.analysis.differences import machines_of
from tsplab.analysis.origins import manifests_of, own_setups
from tsplab.analysis.output import cell_text
from tsplab.analysis.summary import Summary, Table
from tsplab.analysis.wording import listed, short_names
from tsplab.plots.curves import plot_ecdf, plot_ert, plot_progress
from tsplab.plots.mean_ranks import plot_critical_difference
from tsplab.plots.ranking import plot_ranking
from tsplab.plots.style import use_style
from tsplab.study.store import Study

REPORT = "report.html"
_CURVES = 8
_DPI = 150


def write_report(study: Study, folder: Path) -> None:
    summary = Summary(study)
    pictures: dict[str, list[dict[str, str]]] = {}
    with plt.rc_context(), plt.ioff():
        use_style()
        for section, figure in _figures(summary):
            pictures.setdefault(section, []).append(_picture(figure))
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["cell"] = cell_text
    template = environment.from_string((files("tsplab.lab") / "report.html.j2").read_text("utf-8"))
    page = template.render(
        name=study.name,
        version=__version__,
        facts=coverage.describe(study, summary.comparison).splitlines(),
        caveats=coverage.caveats(summary.comparison),
        findings=[
            *findings.ranking_against_paper(summary.ranking).splitlines(),
            findings.best_share(summary.comparison),
        ],
        pictures=pictures,
        tables=summary.tables() | _about(study),
    )
    (folder / REPORT).write_text(page, "utf-8")


def _figures(summary: Summary) -> Iterator[tuple[str, Figure]]:
    study, everything = summary.study, summary.comparison
    if everything.empty:
        return
    yield "ranking", plot_ranking(summary.ranking, everything)
    yield "tests", plot_critical_difference(everything)

    order = list(summary.ranking.table["setup"])
    own = [setup for setup in order if setup in own_setups(study)][: _CURVES // 2]
    chosen = list(dict.fromkeys(own + order))[:_CURVES]
    leaders = compare(study, sorted(chosen, key=order.index))
    yield "curves", plot_ecdf(leaders, "nt", 0)
    yield "curves", plot_ecdf(leaders, "de", 0.01)
    yield "curves", plot_progress(leaders.on(leaders.size_groups == leaders.size_groups.max()))
    yield "curves", plot_ert(leaders)
    for lineup in (paper.FIGURE_3, paper.FIGURE_4):
        if set(lineup.setups) <= set(order):
            yield "paper", plot_ecdf(compare(study, lineup.setups), "nt", 0)


def _picture(figure: Figure) -> dict[str, str]:
    content = BytesIO()
    figure.savefig(content, format="png", dpi=_DPI, metadata={"Software": None})
    plt.close(figure)
    return {"png": b64encode(content.getvalue()).decode(), "title": figure.texts[0].get_text()}


def _about(study: Study) -> dict[str, Table]:
    missing = [
        (setup, rows["runs"].sum(), listed(short_names(rows["instance"]), most=4))
        for setup, rows in study.missing.groupby("setup")
    ]
    origins = []
    for label, manifest in manifests_of(study).items():
        used = {f"{a} {b}" for launch in manifest.launches for a, b in launch["software"].items()}
        texts = ("; ".join(machines_of(manifest)), ", ".join(sorted(used)))
        origins.append((label, str(manifest.seed), str(manifest.budget), *texts))
    tables = {
        "missing": Table(
            "Missing runs",
            "Running the study again adds them.",
            pd.DataFrame(missing, columns=["setup", "runs", "instances"]),
        ),
        "origins": Table(
            "Where the runs were made",
            "",
            pd.DataFrame(origins, columns=["study", "seed", "budget", "machines", "software"]),
        ),
    }
    return {name: table for name, table in tables.items() if len(table.rows)}
