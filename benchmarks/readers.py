"""CPU time and peak memory of reading one minute from a synthetic session, and from one ten times as long.

    python benchmarks/readers.py [--hours 1]

A session has 300 units at 10 Hz, 384 channels of LFP at 2.5 kHz, and a table of behaviour at 60 Hz. Only the
LFP around that minute is written, and the rest of each file is a hole, so it takes about 3 GB of the
temporary folder. Files are in the system's cache. The address is a server on the loopback interface.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import h5py
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from lab_files import write_sorter, write_spikeglx
from nwb_files import new_nwb, save

N_UNITS, N_CHANNELS, RATE, START, STOP = 300, 384, 2500, 600, 660
FIRST = (START - 10) * RATE
# Imports are left out of the time. VmHWM, unlike getrusage, does not count the parent's memory.
READ = """
import json, re, sys, time, warnings, neo, pynwb, remfile, scipy.signal, smds.data.recording
warnings.simplefilter("ignore")
started = time.process_time()
sizes = smds.read_recording(**json.loads(sys.argv[1])).sizes
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
print(f"{time.process_time() - started:6.1f} s {peak:6.0f} MiB   {dict(sizes)}", end="")
"""


def write_session(folder: Path, seconds: int) -> None:
    rng, n_spikes = np.random.default_rng(0), 10 * seconds * N_UNITS
    samples = rng.integers(1, 20, n_spikes).cumsum()
    write_sorter(folder / "sorted", samples, rng.integers(0, N_UNITS, n_spikes, np.int32))
    noise = rng.integers(-99, 99, ((STOP - START + 20) * RATE, N_CHANNELS + 1), np.int16)

    write_spikeglx(folder / "raw", noise[:1, :-1], RATE)
    with next(folder.glob("raw/*.bin")).open("r+b") as file:
        file.truncate(seconds * RATE * noise[0].nbytes)
        file.seek(FIRST * noise[0].nbytes)
        noise.tofile(file)

    lfp = {"data": noise[:999, :-1], "timestamps": np.arange(999) / RATE}
    with h5py.File(save(new_nwb([[0.5]] * N_UNITS, lfp=lfp), folder / "a.nwb"), "r+") as file:
        series = file["processing/ecephys/LFP/lfp"]
        data = replace_dataset(
            series, "data", shape=(seconds * RATE, N_CHANNELS), dtype="i2", chunks=(10_000, 64)
        )
        data[FIRST : FIRST + len(noise)] = noise[:, :-1]
        replace_dataset(series, "timestamps", data=np.arange(seconds * RATE) / RATE)
        replace_spikes(file, seconds, rng)

    table = np.column_stack([np.arange(60 * seconds) / 60, rng.normal(size=(60 * seconds, 2))])
    np.savetxt(folder / "a.csv", table, "%.4f", ",", header="time,x,y", comments="")


def replace_spikes(file: h5py.File, seconds: int, rng: np.random.Generator) -> None:
    times = np.sort(rng.uniform(0, seconds, (N_UNITS, 10 * seconds))).ravel()
    target = replace_dataset(file["units"], "spike_times", data=times)
    index = replace_dataset(file["units"], "spike_times_index", data=10 * seconds * np.arange(1, N_UNITS + 1))
    index.attrs["target"] = target.ref


def replace_dataset(group: h5py.Group, name: str, **options: object) -> h5py.Dataset:
    attributes = dict(group[name].attrs)
    del group[name]
    dataset = group.create_dataset(name, **options)
    dataset.attrs.update(attributes)
    return dataset


class Ranges(BaseHTTPRequestHandler):
    """The tests' server holds a whole file in memory."""

    file, sent, requests = Path(), 0, 0

    def do_GET(self) -> None:
        first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        Ranges.requests += 1
        self.send_response(206)
        self.send_header("Content-Range", f"bytes {first}-{last}/{self.file.stat().st_size}")
        self.send_header("Content-Length", str(last + 1 - first))
        self.end_headers()
        with self.file.open("rb") as file:
            file.seek(first)
            Ranges.sent += self.wfile.write(file.read(last + 1 - first))

    def log_message(self, *_: object) -> None:
        pass


def measure(folder: Path, url: str) -> None:
    Ranges.file, Ranges.sent, Ranges.requests = folder / "a.nwb", 0, 0
    for name, arguments in {
        "SpikeGLX": {"path": f"{folder}/raw"},
        "SpikeGLX, notch": {"path": f"{folder}/raw", "notch": 50},
        "Kilosort": {"path": f"{folder}/sorted"},
        "NWB": {"path": f"{folder}/a.nwb"},
        "NWB, 3 units alone": {"path": f"{folder}/a.nwb", "units": [1, 2, 3], "lfp": "none"},
        "NWB at an address": {"path": url},
        "table of behaviour": {"path": [[START + 0.5]], "behavior_path": f"{folder}/a.csv"},
    }.items():
        print(f"  {name:<20}", end="", flush=True)
        stretch = json.dumps(arguments | {"start": START, "stop": STOP})
        subprocess.run([sys.executable, "-c", READ, stretch], check=True)
        print(
            f"; {Ranges.sent / 1e6:.0f} MB in {Ranges.requests} requests" if arguments["path"] == url else ""
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hours", type=float, default=1)
    hours = parser.parse_args().hours
    with ThreadingHTTPServer(("127.0.0.1", 0), Ranges) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for length in hours, 10 * hours:
            with tempfile.TemporaryDirectory() as folder:
                write_session(Path(folder), round(3600 * length))
                print(f"{length:g} h")
                measure(Path(folder), f"http://127.0.0.1:{server.server_port}/a.nwb")
        server.shutdown()


if __name__ == "__main__":
    main()
