"""Decoding the last fifth of eight recordings: the default decoder beside ridge, Kalman and a GRU.

python benchmarks/decoding.py FOLDER_WITH_CASES_AND_DATA OUTPUT_FOLDER

The GRU is left out unless jax and optax are installed. A second run takes up where the first stopped, so use
a new folder after a change.
"""

import runpy
import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from regime_scores import completed
from threadpoolctl import threadpool_limits

from smds import SMDS, Decoder, read_recording
from smds.decoder import OWN_MODEL, OWN_SIZES
from smds.decoding.accuracy import r_squared
from smds.evaluation.bootstrap import compare
from smds.evaluation.chunks import N_CHUNKS, SUMS, chunk_sums
from smds.evaluation.contenders.kalman import Kalman
from smds.evaluation.contenders.ridge import Ridge
from smds.evaluation.metrics import mean_cc

RECORDINGS = (
    "track_fields",
    "arena_63",
    "arena_48",
    "heading",
    "maze",
    "indy_reach",
    "open_field",
    "arena_lfp",
)
ALL = 0  # seconds of training, for all of the first four fifths
PLACES = (0, 0.5, 1)  # of a short stretch of training, within those


def load(folder: Path, name: str) -> xr.Dataset:
    path = folder / f"data/{name}.npz"
    return (
        read_recording(path) if path.exists() else read_recording(path.with_suffix(".nwb"), behavior="speed")
    )


def decode(folder: Path, output: Path, recording: str, method: str, seconds: int, place: float) -> dict:
    """Every method reads the training stretch and then the last fifth as one trial."""
    data = load(folder, recording)
    width, cut = data.attrs["bin_width"], 4 * data.sizes["time"] // 5
    n_train = min(round(seconds / width), cut) or cut
    first = round(place * (cut - n_train))
    data = data.isel(time=np.r_[first : first + n_train, cut : data.sizes["time"]])
    train, truth, found = data.isel(time=slice(n_train)), data["behavior"].values[n_train:], {}
    started = time.process_time()
    with threadpool_limits(1):
        if method == "SMDS":
            decoder = Decoder(SMDS(**OWN_MODEL, progress=False), sizes=OWN_SIZES).fit(train)
            found = {"fit_seconds": time.process_time() - started, "n_latents": decoder.model_.n_latents}
            lower, upper = (bound[n_train:] for bound in decoder.predict_interval(data))
            found["coverage"] = np.mean(((lower <= truth) & (truth <= upper))[~np.isnan(truth)])
            decoded = decoder.predict(data)
        elif method in ("workflow's ridge", "Kalman"):
            decoded = (Kalman if method == "Kalman" else Ridge)([train]).predict(data)
        else:
            fields = data["fields"].values if "fields" in data else None
            rival = runpy.run_path(str(folder / "cases/baselines.py"))[method]
            decoded = rival(data["spikes"].values, fields, data["behavior"].values, n_train, width)
    decoded, known = np.asarray(decoded[n_train:], float), train["behavior"].values
    if method == "gru":  # which gives standardised behaviour
        decoded = decoded * np.nanstd(known, axis=0) + np.nanmean(known, axis=0)
    if seconds == ALL:
        np.save(output / f"{recording}-{method}.npy", chunk_sums(truth, decoded))
    return {"cc": mean_cc(truth, decoded), "r2": r_squared(truth, decoded)} | found


def intervals(output: Path, recording: str, methods: list[str]) -> Iterator[dict]:
    """Each method's CC, and SMDS's gain over it, by the workflow's block bootstrap."""
    sums = {method: np.load(output / f"{recording}-{method}.npy") for method in methods}
    for method, own in sums.items():
        constant = own * [not ("decoded" in name or "product" in name) for name in SUMS]  # whose CC is 0
        pairs = {"score": (own, constant), "gain of SMDS": (sums["SMDS"], own)}
        for measure in list(pairs)[: 1 if method == "SMDS" else 2]:
            found, length = compare(np.array(pairs[measure])[:, None], np.random.default_rng(0))
            cc = found["behavior_cc"]
            where = {"recording": recording, "method": method, "measure": measure}
            interval = {"value": cc.difference, "ci_low": cc.ci_low, "ci_high": cc.ci_high}
            yield where | interval | {"n_blocks": N_CHUNKS / length}


def main(folder: Path, output: Path) -> None:
    methods = ["SMDS", "ridge", "workflow's ridge", "Kalman", *["gru"] * bool(find_spec("optax"))]
    jobs = [
        *product(RECORDINGS, methods, [ALL], [0]),
        *product(RECORDINGS, methods[:2], [30, 120], PLACES),
    ]
    named = [dict(zip(("recording", "method", "seconds", "place"), job, strict=True)) for job in jobs]
    table = completed(output / "decoding.csv", partial(decode, folder, output), named)
    rows = [row for recording in RECORDINGS for row in intervals(output, recording, methods)]
    pd.DataFrame(rows).round(4).to_csv(output / "intervals.csv", index=False)
    cc = table.pivot_table("cc", ["seconds", "method"], "recording")[list(RECORDINGS)]
    ratios = cc.xs("SMDS", level="method") / cc.xs("ridge", level="method")
    ours = table[table["method"] == "SMDS"]
    shown = {
        "CC": cc,
        "SMDS over ridge": ratios,
        "R²": table[table["seconds"] == ALL].pivot_table("r2", "method", "recording"),
        **{name: ours.pivot_table(name, "seconds", "recording") for name in ("coverage", "fit_seconds")},
    }
    for name, part in shown.items():
        whole = pd.concat([part[list(RECORDINGS)], part.mean(axis=1).rename("mean")], axis=1)
        print(f"\n{name}\n{whole.round(3).to_string()}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*map(Path, sys.argv[1:]))
