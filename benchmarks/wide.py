"""CPU time and peak memory of `smds features` on a synthetic hour of a probe, and of reading the result.

    python benchmarks/wide.py [--minutes 60] [--keep recording.nc]

The NWB file has 384 channels of int16 noise at 1 kHz, 300 units at 10 Hz and a position at 60 Hz. With the
recording it takes about 4.5 GB of the temporary folder. The run fails if either step takes 4 GiB or more.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
from readers import N_CHANNELS, N_UNITS, new_nwb, replace_dataset, replace_spikes, save

RATE = 1000
# VmHWM, unlike getrusage, does not count the parent's memory.
REPORT = """
import atexit, re, sys, time, smds
@atexit.register
def report():
    peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 2**20
    print(time.process_time(), peak)
"""
FEATURES = "import runpy; runpy.run_module('smds', run_name='__main__')"
READ = "smds.read_recording(sys.argv[1])"


def write_session(path: Path, seconds: int) -> None:
    rng = np.random.default_rng(0)
    lfp = {"data": np.ones((RATE, N_CHANNELS), np.int16), "rate": float(RATE)}
    position = {"data": rng.normal(size=(60 * seconds, 2)).cumsum(axis=0), "rate": 60.0}
    with h5py.File(save(new_nwb([[0.5]] * N_UNITS, lfp=lfp, behavior=position), path), "r+") as file:
        replace_spikes(file, seconds, rng)
        shape = (seconds * RATE, N_CHANNELS)
        data = replace_dataset(file["processing/ecephys/LFP/lfp"], "data", shape=shape, dtype="i2")
        for start in range(0, len(data), 60 * RATE):
            data[start : start + 60 * RATE] = rng.integers(-999, 999, (60 * RATE, N_CHANNELS), np.int16)


def measure(name: str, code: str, *arguments: object) -> float:
    one_core = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    command = [sys.executable, "-c", REPORT + code, *map(str, arguments)]
    output = subprocess.check_output(command, env=os.environ | one_core, text=True)
    seconds, gibibytes = map(float, output.split()[-2:])
    print(f"{name:<16}{seconds:6.1f} s {gibibytes:5.2f} GiB")
    return gibibytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--keep", type=Path, help="where to leave the recording")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        raw, recording = Path(folder, "raw.nwb"), options.keep or Path(folder, "recording.nc")
        write_session(raw, 60 * options.minutes)
        peaks = [
            measure("smds features", FEATURES, "features", raw, "-o", recording),
            measure("read_recording", READ, recording),
        ]
        print(f"The recording takes {recording.stat().st_size / 1e9:.2f} GB.")
    if max(peaks) >= 4:
        sys.exit("The target is missed.")


if __name__ == "__main__":
    main()
