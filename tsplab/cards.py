"""How instances, results and studies show themselves in a notebook: a picture beside a table."""

from base64 import b64encode
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from IPython import get_ipython
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tsplab.display import amount, counted, excess, label, rendered, table
from tsplab.drawing.tours import plot_cities
from tsplab.problem.instance import Instance

if TYPE_CHECKING:
    import pandas as pd

_INCHES = (4.8, 3.6)
_DPI = 130  # sharp on a dense screen, where the picture is shown at 100 pixels an inch
_SETUPS_SHOWN = 12


def card(thing: object, draw: Callable[[Axes], object], rows: Mapping[str, str]) -> dict[str, Any]:
    """What `_repr_mimebundle_` returns for a thing that `draw` draws and `rows` describe."""
    shell = get_ipython()
    if shell and "text/html" not in shell.display_formatter.active_types:  # in a terminal
        return {"text/plain": repr(thing)}
    figure = Figure(_INCHES, layout="constrained")
    draw(figure.subplots())
    picture = b64encode(rendered(figure, dpi=_DPI)).decode()
    html = (
        '<div style="display:flex;flex-wrap:wrap;gap:1em;align-items:center">'
        f'<img src="data:image/png;base64,{picture}" width="{100 * _INCHES[0]:.0f}" '
        f'alt="{type(thing).__name__}"><div style="flex:1 1 18em;max-width:32em">'
        f"{table(rows)}</div></div>"
    )
    return {"text/plain": repr(thing), "text/html": html, "image/png": picture}


def instance_card(instance: Instance) -> dict[str, Any]:
    rows = {
        "instance": label(instance.name),
        "cities": f"{instance.n:,}",
        "distances": distances_of(instance),
        "fixed edges": f"{len(instance.fixed_edges):,}" if instance.fixed_edges else "",
        "optimum": "not known" if instance.optimum is None else amount(instance.optimum),
        "read as": instance.reading,
        "warnings": " ".join(instance.warnings),
    }
    return card(instance, lambda ax: plot_cities(instance, ax), rows)


def distances_of(instance: Instance) -> str:
    distances = instance.metric if instance.matrix is None else "a matrix"
    if pair := instance.asymmetry:
        a, b = (label(instance.ids[city]) for city in pair)
        distances += f", asymmetric (first between {a} and {b})"
    return distances


def study_card(study: Any) -> dict[str, Any]:
    """`Study` calls this, so its class cannot be imported here."""
    runs = study.runs
    instances = f"{runs.instance.nunique():,}"
    if len(runs):
        least, most = runs.n.min(), runs.n.max()
        instances += f", of {f'{least:,} to ' * int(least < most)}{counted(most)}"
    gaps = runs.gap[runs.optimum.notna()]
    failed, missing = (runs.stop_reason == "failed").sum(), study.missing.runs.sum()
    rows = {
        "study": label(study.name),
        "budget": study.budget_label,
        "setups": f"{runs.setup.nunique():,}",
        "instances": instances,
        "runs": f"{len(runs):,}",
        "failed": f"{failed:,}" if failed else "",
        "missing": f"{missing:,}" if missing else "",
        "optimal": f"{(gaps == 0).sum():,} of {len(gaps):,} runs" if len(gaps) else "",
    }
    return card(study, lambda ax: _draw_mean_errors(ax, runs), rows)


def mean_errors(runs: "pd.DataFrame") -> "pd.Series":
    """Each setup's final error, least first, averaged over the instances that all have run on.

    A setup of which a run failed has no such mean.
    """
    failing = runs.setup[runs.stop_reason == "failed"]
    by_instance = runs[~runs.setup.isin(failing)].groupby(["setup", "instance"]).gap.mean()
    return by_instance.unstack().dropna(axis=1).mean(axis=1).dropna().sort_values(kind="stable")


def _draw_mean_errors(axes: Axes, runs: "pd.DataFrame") -> None:
    errors = mean_errors(runs)
    if errors.empty:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "There are no runs to compare.", ha="center")
        return
    shown = errors.head(_SETUPS_SHOWN)
    places = range(len(shown))
    bars = axes.barh(places, 100 * shown, height=0.7)
    axes.bar_label(bars, [excess(error) for error in shown], padding=3, size="x-small")
    axes.set_yticks(places, [label(name, 28) for name in shown.index], parse_math=False)
    axes.set(xlim=(0, 125 * shown.max() or 1), ylim=(max(len(shown), 4) - 0.4, -0.6))
    axes.tick_params(labelsize="x-small")
    axes.grid(False)
    base = "optimum" if runs.optimum.notna().all() else "optimum or best found"
    axes.set_xlabel(f"mean % above the {base}", size="small")
    if len(errors) > _SETUPS_SHOWN:
        axes.set_title(f"The best {_SETUPS_SHOWN} of {len(errors)} setups", size="small")
