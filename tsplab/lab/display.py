"""Instances, results and studies in a notebook: a picture beside a short table."""

from base64 import b64encode
from collections import Counter
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
from IPython import get_ipython
from matplotlib.figure import Figure

from tsplab.plots.tours import plot_cities, plot_tour, rendered
from tsplab.plots.wording import amount, counted, label, standing
from tsplab.problem.instance import Instance
from tsplab.result import Result

if TYPE_CHECKING:
    from tsplab.study.store import Study

Rows = dict[str, str]

_SIZE = (4.8, 3.6)
_DPI = 130  # sharp on a dense screen, at 100 pixels an inch
_STOPS_SHOWN = 8
_COUNTED_LIMITS = ("max_de", "max_fe")
_CELL = "text-align:left;vertical-align:top;overflow-wrap:anywhere"


def bundle(thing: "Instance | Result | Study") -> dict[str, Any]:
    """What `_repr_mimebundle_` returns."""
    shell = get_ipython()
    if shell and "text/html" not in shell.display_formatter.active_types:  # IPython in a terminal
        return {"text/plain": repr(thing)}
    figure = Figure(_SIZE, layout="constrained")
    if isinstance(thing, Instance):
        plot_cities(thing, figure.subplots())
        rows = instance_rows(thing)
    elif isinstance(thing, Result):
        plot_tour(thing, figure.subplots(), title="")
        rows = _result_rows(thing)
    else:
        # Deferred: a study brings pandas and seaborn, which a tour should not wait for.
        from tsplab.plots.overview import draw_overview

        draw_overview(figure.subplots(), thing)
        rows = _study_rows(thing)
    picture = b64encode(rendered(figure, dpi=_DPI)).decode()
    html = (
        '<div style="display:flex;flex-wrap:wrap;gap:1em;align-items:center">'
        f'<img src="data:image/png;base64,{picture}" width="{100 * _SIZE[0]:.0f}" '
        f'alt="{type(thing).__name__}"><div style="flex:1 1 18em;max-width:32em">'
        f"{table(rows)}</div></div>"
    )
    return {"text/plain": repr(thing), "text/html": html, "image/png": picture}


def as_html(text: object) -> str:
    """Text that neither the browser nor Jupyter's MathJax takes for markup."""
    # MathJax looks for its delimiters within one run of text.
    safe = escape(str(text))
    for mark in "$\\":
        safe = safe.replace(mark, f"<span>{mark}</span>")
    return safe


def table(rows: Rows) -> str:
    lines = (
        f'<tr><th style="text-align:left;vertical-align:top">{as_html(name)}</th>'
        f'<td style="{_CELL}">{as_html(value)}</td></tr>'
        for name, value in rows.items()
        if value
    )
    return f'<table style="table-layout:auto;margin:0">{"".join(lines)}</table>'


def instance_rows(instance: Instance) -> Rows:
    distances = instance.metric if instance.matrix is None else "a matrix"
    if pair := instance.asymmetry:
        a, b = (label(instance.ids[city]) for city in pair)
        distances += f", asymmetric (first between {a} and {b})"
    return {
        "instance": label(instance.name),
        "cities": f"{instance.n:,}",
        "distances": distances,
        "fixed edges": f"{len(instance.fixed_edges):,}" if instance.fixed_edges else "",
        "optimum": "not known" if instance.optimum is None else amount(instance.optimum),
        "read as": instance.reading,
    }


def _result_rows(result: Result) -> Rows:
    facts = instance_rows(result.instance)
    effort = f"{result.fe:,} FE, {result.de:,} DE"
    if result.stop_reason not in _COUNTED_LIMITS:  # A run that replays should look the same too.
        effort = f"{result.seconds:.2f} s, {effort}"
    credits = Counter(result.credits[:-1]).most_common()  # The closing point improves nothing.
    return {
        "instance": f"{facts['instance']}, {counted(result.instance.n)}",
        "distances": facts["distances"],
        "length": standing(result),
        "tour" if result.closed else "path": _stops(result),
        "setup": f"{result.setup}, seed {result.seed}",
        "improvements": ", ".join(f"{count:,} by {name}" for name, count in credits),
        "effort": effort,
        "stopped by": result.stop_reason,
    }


def _stops(result: Result) -> str:
    cities = result.tour
    if result.closed and len(cities) > 1:
        cities = np.append(cities, cities[0])
    skipped = len(cities) > _STOPS_SHOWN + 1
    shown = np.r_[cities[: _STOPS_SHOWN - 2], cities[-2:]] if skipped else cities
    names = [label(name, 24) for name in result.instance.ids[shown].tolist()]
    return " → ".join([*names[:-2], "…", *names[-2:]] if skipped else names)


def _study_rows(study: "Study") -> Rows:
    runs = study.runs
    instances = f"{runs.instance.nunique():,}"
    if len(runs):
        least, most = runs.n.min(), runs.n.max()
        instances += f", of {f'{least:,} to ' * int(least < most)}{counted(most)}"
    gaps = runs.gap[runs.optimum.notna()]
    failed, missing = (runs.stop_reason == "failed").sum(), study.missing.runs.sum()
    return {
        "study": label(study.name),
        "budget": study.budget_label,
        "setups": f"{runs.setup.nunique():,}",
        "instances": instances,
        "runs": f"{len(runs):,}",
        "failed": f"{failed:,}" if failed else "",
        "missing": f"{missing:,}" if missing else "",
        "optimal": f"{(gaps == 0).sum():,} of {len(gaps):,} runs" if len(gaps) else "",
    }
