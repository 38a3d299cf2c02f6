"""What all figures share: type, greys, and the names of things."""

import textwrap
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
import pandas as pd
import seaborn as sns

INK, GREY, SHADE = "#1A1A1A", "#666666", "#E6E6E6"
SMALL = 5.5  # points

METRIC_LABELS = {
    "latent_cc_normalized": "Latent CC (normalised)",
    "field_cc_normalized": "Field prediction CC (normalised)",
    "spike_pp_normalized": "Spike PP (normalised)",
    "regime_accuracy": "Regime accuracy",
    "behavior_cc": "Behaviour CC",
    "behavior_r2": "Behaviour R²",
    "field_cc": "Field prediction CC",
    "spike_pp": "Spike PP",
}
PAPER_GROUPS = {"grid_reaching": "Grid reaching", "center_out": "Center-out reaching"}
SUPERVISED_NOTE = "† Saw behaviour while learning its model."

_RC_PARAMS: dict[str, Any] = {
    "font.family": "DejaVu Sans",  # comes with matplotlib, so every machine draws the same
    "font.size": 7,
    "text.color": INK,
    "text.parse_math": False,  # a name may hold dollar signs
    "axes.labelsize": 7,
    "axes.titlesize": 7,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.useoffset": False,
    "legend.fontsize": 6.5,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 1.0,
    "lines.linewidth": 1.0,
    "pdf.fonttype": 42,
    **{
        f"{axis}tick.{name}": value
        for axis in "xy"
        for name, value in {"labelsize": 6.5, "major.size": 2.5, "major.width": 0.6, "major.pad": 2}.items()
    },
}


def journal_style() -> AbstractContextManager[None]:
    """Our settings over matplotlib's defaults, so that a personal matplotlibrc changes nothing."""
    return matplotlib.style.context(["default", sns.axes_style("ticks"), _RC_PARAMS])


def ordered_groups(groups: Iterable[str]) -> list[str]:
    """The paper's datasets in its order, then the others by name."""
    present = set(groups)
    return [group for group in PAPER_GROUPS if group in present] + sorted(present - set(PAPER_GROUPS))


def group_title(group: str, synthetic: pd.Series) -> str:
    name = PAPER_GROUPS.get(group, group)
    return (
        origin(synthetic).capitalize()
        if group in ("simulation", "synthetic")
        else f"{name} ({origin(synthetic)})"
    )


def origin(synthetic: pd.Series) -> str:
    if synthetic.all():
        return "synthetic data"
    return "partly synthetic data" if synthetic.any() else "recorded data"


def method_label(method: str, observed: pd.DataFrame) -> str:
    return f"{method}†" if observed.loc[observed["method"] == method, "saw_behavior"].any() else method


def variable_label(name: str) -> str:
    """A behaviour's name in at most two short lines. Its end, which tells dimensions apart, is kept."""
    first, *rest = textwrap.wrap(name.replace("_", " "), 11) or [name]
    return f"{first}\n{shortened(' '.join(rest), 11)}" if rest else first


def shortened(name: str, width: int) -> str:
    return name if len(name) <= width else f"{name[: width - 4]}…{name[-3:]}"
