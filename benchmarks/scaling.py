"""The time of an EM iteration as one size at a time moves away from the paper's."""

from pathlib import Path

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from timing import em_iteration, problem

SIZES = {
    "n_bins": ("Bins", (1000, 10_000, 80_000)),
    "n_units": ("Units", (10, 30, 100, 300)),
    "n_latents": ("Latents", (2, 5, 10, 20)),
    "n_regimes": ("Regimes", (1, 2, 4, 8)),
}
_SLOW = {("n_bins", 80_000), ("n_regimes", 8), ("n_units", 100), ("n_units", 300)}


def measure() -> pd.DataFrame:
    rows = []
    for name, (_, values) in SIZES.items():
        for value in values:
            system, data = problem(**{name: value})
            for update in ("moment", "cubature"):
                repeats = 1 if update == "cubature" and (name, value) in _SLOW else 2
                seconds = em_iteration(system, data, n_iter=repeats, repeats=repeats, update=update)
                rows.append({"size": name, "value": value, "update": update, "seconds": round(seconds, 4)})
    return pd.DataFrame(rows)


def draw(table: pd.DataFrame, path: Path) -> None:
    with sns.axes_style("ticks"), sns.plotting_context("paper"):
        figure = Figure(figsize=(8, 2.6), layout="constrained")
        for axes, (name, (label, values)) in zip(
            figure.subplots(1, 4, sharey=True), SIZES.items(), strict=True
        ):
            sns.lineplot(
                table[table["size"] == name], x="value", y="seconds", hue="update", style="update",
                markers=True, dashes=False, palette="colorblind", legend=name == "n_regimes", ax=axes,
            )  # fmt: skip
            axes.set(xscale="log", yscale="log", xlabel=label, ylabel="Seconds for an EM iteration")
            axes.set_xticks(values, [f"{value:,}" for value in values])
            axes.set_xticks([], minor=True)
        figure.suptitle(
            "Synthetic data, one thread. Otherwise 10,000 bins, 30 units, 30 features, 10 latents, 2 regimes."
        )
        sns.despine(figure)
        figure.savefig(path, dpi=150)
