"""The visits of one recording, and each regime's occupancy, dwell and transitions."""

import numpy as np
import pandas as pd
import xarray as xr

from smds.analysis.timeline import regime_labels, timeline_of
from smds.analysis.visits import visit_table

TO = "n_to_"  # and a regime's name


def visits_of(states: xr.Dataset) -> pd.DataFrame:
    return visit_table([states], timeline_of([states], None))


def regime_summary(states: xr.Dataset, visits: pd.DataFrame) -> pd.DataFrame:
    """A row for each regime. One that is never visited has no dwell, and no switch spans a gap."""
    names = regime_labels(states)
    number, lengths = pd.Index(names).get_indexer(visits["regime"]), visits["stop"] - visits["start"]
    by_regime = lengths.groupby(number).agg(["sum", "size", "mean", "median"]).reindex(range(len(names)))
    switches = np.zeros((len(names), len(names)), int)
    follows = visits["start"].to_numpy()[1:] == visits["stop"].to_numpy()[:-1]
    np.add.at(switches, (number[:-1][follows], number[1:][follows]), 1)
    return pd.DataFrame(
        {
            "regime": names,
            "occupancy": by_regime["sum"].fillna(0) / lengths.sum(),
            "seconds": by_regime["sum"].fillna(0),
            "n_visits": by_regime["size"].fillna(0).astype(int),
            "mean_dwell": by_regime["mean"],
            "median_dwell": by_regime["median"],
            **{f"{TO}{name}": switches[:, at] for at, name in enumerate(names)},
        }
    )
