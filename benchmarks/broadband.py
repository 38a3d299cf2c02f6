"""Time and peak memory of `smds session` on a synthetic grid-reaching session of full size.

    python benchmarks/broadband.py [--minutes 7] [--channels 96]

It writes about 1.5 GB to the temporary folder, and fails if the run takes 1 GiB or more, or is less
than five times faster than real time on one core.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from paper_files import BROADBAND_RATE, GRID_START, write_grid_broadband, write_grid_mat

SESSION = "indy_20160915_01"


def write_broadband(path: Path, duration: float, n_channels: int) -> None:
    """The tests' layout, filled with noise a chunk at a time. h5py chooses the chunks' shape."""
    write_grid_broadband(path, 0, n_channels)
    rng, n_samples = np.random.default_rng(0), round(duration * BROADBAND_RATE)
    with h5py.File(path, "r+") as file:
        series = file["acquisition/timeseries/broadband"]
        attributes = dict(series["data"].attrs)
        del series["data"], series["timestamps"]
        series["timestamps"] = GRID_START + np.arange(n_samples) / BROADBAND_RATE
        data = series.create_dataset("data", (n_samples, n_channels), np.int16, compression=1)
        data.attrs.update(attributes)
        for chunk in data.iter_chunks():
            shape = [part.stop - part.start for part in chunk]
            data[chunk] = (100 * rng.standard_normal(shape, np.float32)).astype(np.int16)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=7)
    parser.add_argument("--channels", type=int, default=96)
    options = parser.parse_args()
    duration = 60 * options.minutes
    with tempfile.TemporaryDirectory() as folder:
        write_grid_mat(Path(folder, f"{SESSION}.mat"), duration, options.channels)
        write_broadband(Path(folder, f"{SESSION}.nwb"), duration, options.channels)
        command = [
            sys.executable,
            "-m",
            "smds",
            "session",
            SESSION,
            "--folder",
            folder,
            "-o",
            f"{folder}/r.nc",
        ]
        one_core = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        started = time.perf_counter()
        subprocess.run(command, env=os.environ | one_core, check=True)
        elapsed = time.perf_counter() - started
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = usage.ru_utime + usage.ru_stime
    mebibytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"CPU time {seconds:.1f} s ({duration / seconds:.1f} times real time), elapsed {elapsed:.1f} s")
    print(f"Peak memory {mebibytes:.0f} MiB")
    if mebibytes >= 1024 or duration / seconds < 5:
        sys.exit("A target is missed.")


if __name__ == "__main__":
    main()
