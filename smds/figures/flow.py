"""Each regime's flow field."""

from collections.abc import Callable

import numpy as np
import seaborn as sns
from matplotlib import pyplot
from matplotlib.figure import Figure

from smds.analysis.flow import Flows

_COLUMNS = 4


def flow_figure(flows: Flows, regime_name: Callable[[int], str]) -> Figure:
    m = len(flows.steps)
    n_rows, n_columns, colours = -(-m // _COLUMNS), min(m, _COLUMNS), sns.color_palette("colorblind", m)
    with sns.axes_style("ticks"), sns.plotting_context("paper"):
        figure, grid = pyplot.subplots(
            n_rows,
            n_columns,
            figsize=(max(3 * n_columns, 5), 3 * n_rows + 0.4),
            sharex=True,
            sharey=True,
            squeeze=False,
            layout="constrained",
        )
        for j, axes in enumerate(grid.flat):
            if j >= m:
                axes.remove()
                continue
            if flows.staying[j].min() < 0.5 < flows.staying[j].max():
                axes.contourf(*flows.axes, flows.staying[j], [0, 0.5], colors=["0.9"])
            axes.scatter(*flows.visited[j].T, s=3, color=colours[j], alpha=0.5, linewidths=0)
            speed = np.hypot(*flows.steps[j]) / max(np.hypot(*flows.steps.swapaxes(0, 1)).max(), 1e-300)
            axes.streamplot(
                *flows.axes,
                *flows.steps[j],
                color="0.25",
                linewidth=0.3 + 1.2 * speed,
                density=0.7,
                arrowsize=0.7,
            )
            axes.plot(*flows.fixed_points[j], "o", color=colours[j], markeredgecolor="black", markersize=7)
            name = regime_name(j)
            axes.set(
                xlim=flows.axes[0, [0, -1]], ylim=flows.axes[1, [0, -1]], xlabel=f"Latent {flows.dims[0]}"
            )
            axes.set_title(name[0].upper() + name[1:], parse_math=False)
        for axes in grid[:, 0]:
            axes.set_ylabel(f"Latent {flows.dims[1]}")
        figure.supxlabel(
            "Thicker lines are faster. Circle: the fixed point. Grey: a switch is likelier than not.",
            size="small",
        )
        sns.despine(figure)
    return figure
