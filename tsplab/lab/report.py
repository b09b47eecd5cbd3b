"""`report.html`: a study's verdicts, figures and tables in one file that needs nothing else."""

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
from tsplab.analysis.combine import listed, machines_of, own_setups, parts_of, short_names
from tsplab.analysis.comparison import Comparison, compare
from tsplab.analysis.ranking import Ranking, rank_setups
from tsplab.analysis.summary import main_tables
from tsplab.display import printable
from tsplab.names import family
from tsplab.plots.curves import plot_ecdf, plot_ert, plot_progress
from tsplab.plots.ranking import plot_critical_difference, plot_ranking
from tsplab.plots.style import use_style
from tsplab.study.store import Study

REPORT = "report.html"
VERDICTS = Path("tables", "verdicts.csv")  # Notebook 08 writes it.
_VERDICT_COLUMNS = {"claim": "str", "statement": "str", "verdict": "str"}
_VERDICT_COLUMNS |= {"effect": "float", "low": "float", "high": "float", "instances": "str"}
_CURVES = 8
_DPI = 150


def write_report(study: Study, folder: Path, verdicts: Path | None = None) -> None:
    """Write the report into the folder. It opens with the table in the file `verdicts`, if any."""
    comparison = compare(study)
    ranking = rank_setups(comparison)
    hosted = comparison.runs.loc[[family(s).startswith("EC") for s in comparison.runs["setup"]]]
    pictures: dict[str, list[dict[str, str]]] = {}
    with plt.rc_context(), plt.ioff():
        use_style()
        for section, figure in _figures(study, comparison, ranking):
            pictures.setdefault(section, []).append(_picture(figure))
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["cell"] = _cell_text
    template = environment.from_string((files("tsplab.lab") / "report.html.j2").read_text("utf-8"))
    page = template.render(
        name=study.name,
        version=__version__,
        comparison=comparison,
        hosted=len(hosted),
        unevolved=_unevolved(hosted),
        pictures=pictures,
        tables=_verdict_tables(verdicts) | main_tables(comparison, ranking) | _about(study),
    )
    (folder / REPORT).write_text(page, "utf-8")


def verdicts_beside(store: Path) -> Path | None:
    """The table of verdicts in a study's folder, unless runs were added after it was written."""
    table = store / VERDICTS
    changes = [shard.stat().st_mtime for shard in store.glob("**/runs/*.parquet")]
    return table if table.is_file() and table.stat().st_mtime >= max(changes, default=0) else None


def _verdict_tables(path: Path | None) -> dict[str, tuple[str, pd.DataFrame]]:
    if path is None:
        return {}
    try:
        rows = pd.read_csv(path, dtype=_VERDICT_COLUMNS)[list(_VERDICT_COLUMNS)].round(3)
    except (ValueError, KeyError):  # Another notebook, or version 0.1.0, wrote a file of this name.
        return {}
    finer = rows["claim"].str.startswith("C", na=False)
    return {
        "conclusions": ("The paper's conclusions and side remarks", rows[~finer]),
        "claims": ("Its finer claims", rows[finer]),
    }


def _unevolved(runs: pd.DataFrame) -> int:
    """How many of these runs of hosts the budget stopped in their first generation."""
    stopped = ~runs["stop_reason"].isin(["optimum", "trivial", "failed"])
    return int((stopped & (runs["generations"] == 0)).sum())


def _figures(
    study: Study, everything: Comparison, ranking: Ranking
) -> Iterator[tuple[str, Figure]]:
    if everything.empty:
        return
    yield "ranking", plot_ranking(ranking, everything)
    yield "tests", plot_critical_difference(everything)

    order, own = list(ranking.table["setup"]), own_setups(study)
    best_own = [setup for setup in order if setup in own][: _CURVES // 2]
    chosen = list(dict.fromkeys(best_own + order))[:_CURVES]
    leaders = compare(study, sorted(chosen, key=order.index))
    largest = leaders.runs["instance"][2 * leaders.runs["n"] > leaders.n.max()]
    yield "curves", plot_ecdf(leaders)
    yield "curves", plot_ecdf(leaders, None if leaders.uncounted else "de", 0.01)
    yield "curves", plot_progress(leaders.select(instances=largest))
    yield "curves", plot_ert(leaders)


def _picture(figure: Figure) -> dict[str, str]:
    content = BytesIO()
    figure.savefig(content, format="png", dpi=_DPI, metadata={"Software": None})
    plt.close(figure)
    return {"png": b64encode(content.getvalue()).decode(), "title": figure.get_suptitle()}


def _about(study: Study) -> dict[str, tuple[str, pd.DataFrame]]:
    missing = pd.DataFrame(
        {
            "setup": setup,
            "runs": rows["runs"].sum(),
            "instances": listed(short_names(rows["instance"]), most=4),
        }
        for setup, rows in study.missing.groupby("setup")
    )
    origins = pd.DataFrame(
        {
            "study": label,
            "seed": str(part.manifest.seed),
            "budget": part.budget_label,
            "machines": "; ".join(machines_of(part.manifest)),
            "software": _software(part.manifest.launches),
        }
        for label, part in parts_of(study).items()
        if part.manifest
    )
    return {
        "missing": ("Missing runs, which running the study again adds", missing),
        "origins": ("Where the runs were made", origins),
    }


def _software(launches: list[dict]) -> str:
    used = {f"{name} {version}" for each in launches for name, version in each["software"].items()}
    return ", ".join(sorted(used))


def _cell_text(value: object) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:z.3g}"
    return printable(str(value))
