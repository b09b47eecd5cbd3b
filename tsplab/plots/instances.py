"""Pictures of instances, and of TSPLIB as a whole."""

import math
from collections.abc import Sequence

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from tsplab.plots.layout import layout_of
from tsplab.problem.instance import Instance


def plot_sizes(catalogue: pd.DataFrame) -> Figure:
    """One dot per instance, from the columns `n` and `metric`."""
    figure, axes = plt.subplots(figsize=(8, 4.2))
    counts = catalogue.metric.value_counts()
    sns.swarmplot(
        catalogue,
        x="n",
        y="metric",
        order=counts.index,
        log_scale=True,
        size=3.6,
        ax=axes,
    )
    axes.set_yticks(range(len(counts)), [f"{metric} ({count})" for metric, count in counts.items()])
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set(xlabel="cities", ylabel="weight type (instances)")
    return figure


def plot_instances(instances: Sequence[Instance]) -> Figure:
    """Each instance's cities or, if it has nothing but a matrix, its distances."""
    columns = min(len(instances), 3)
    rows = math.ceil(len(instances) / columns)
    figure = plt.figure(figsize=(3.1 * columns, 2.7 * rows))
    for number, instance in enumerate(instances, 1):
        axes = figure.add_subplot(rows, columns, number)
        if instance.coordinates is None and instance.display is None:
            _draw_matrix(axes, instance)
        else:
            _draw_cities(axes, instance)
        axes.set_title(f"{instance.name} ({instance.metric})", parse_math=False)
        axes.set(xticks=[], yticks=[])
    return figure


def _draw_cities(axes: Axes, instance: Instance) -> None:
    layout = layout_of(instance)
    x, y = layout.points.T
    axes.scatter(x, y, s=min(14, 160 / math.sqrt(instance.n)), linewidths=0)
    axes.set_aspect(layout.aspect, adjustable="datalim")


def _draw_matrix(axes: Axes, instance: Instance) -> None:
    image = axes.imshow(instance.matrix, cmap="mako_r")
    axes.figure.colorbar(image, ax=axes, label="distance")
    axes.set(xlabel="city", ylabel="city")
