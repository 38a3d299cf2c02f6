"""Small synthetic files in the layouts of the paper's datasets, and a loopback server for them.

    with serve_datasets(tmp_path) as server:      # server.manifest is the path of a manifest
        ...

Every value follows from the constants here, so tests can say what a reader must return.
"""

import hashlib
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import h5py
import numpy as np
import yaml
from scipy.io import savemat

MANIFEST = Path(__file__).parents[1] / "resources" / "datasets.yaml"

GRID_START = 1234.0  # s
BROADBAND_LEAD = 1.0  # s before the behaviour
BROADBAND_RATE = 24414.0625 * (1 + 11e-6)
VOLTS_PER_COUNT = 3e-7
GRID_TONE = 80.0  # Hz, on channel 1 only, with an amplitude of 1000 counts
CENTER_START = 20.0  # s
CENTER_TONE = 24 * 2000 / 512  # Hz, on LFP 1 only, with an amplitude of 100
TRIAL_FRAMES = 200
CENTER_GAP = 0.5  # s, after the second trial
KNOWN_SPIKES = np.array([0.101, 0.105, 0.109, 0.555])  # s after the start, on the first channel
PORTAL = "/project/crcns/download/dream/data_sets/Flint_2012"
COOKIE = "crcns_nersc_download=guest"
LOGIN_PAGE = b"<!DOCTYPE html>\n<html><body><form>Login Anonymously</form></body></html>"


def position(time):
    """An ellipse in mm, once round in two seconds, as (time, 2)."""
    return np.column_stack([40 * np.cos(np.pi * time), 20 * np.sin(np.pi * time)])


def velocity(time):
    return np.pi * np.column_stack([-40 * np.sin(np.pi * time), 20 * np.cos(np.pi * time)])


def _tuning(time, rng):
    return np.exp(0.8 * np.cos(np.pi * time + rng.uniform(0, 2 * np.pi)))


def _tuned_spikes(start, stop, rng):
    time = np.arange(start, stop, 0.001) + 0.0005
    return time[rng.random(len(time)) < 0.01 * _tuning(time, rng)]


@contextmanager
def matlab_73(path):
    """An HDF5 file behind MATLAB's header."""
    with h5py.File(path, "w", userblock_size=512) as file:
        yield file
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\x00\x02IM")


def _cell(file, values, kind="double"):
    name = f"#refs#/{len(file.require_group('#refs#'))}"
    stored = file.create_dataset(name, data=values[None] if len(values) else np.zeros(2, np.uint64))
    stored.attrs["MATLAB_class"] = np.bytes_(kind)
    if not len(values):
        stored.attrs["MATLAB_empty"] = np.uint8(1)
    return stored.ref


def write_grid_mat(path, duration=10.0, n_channels=8, n_rows=5, seed=0):
    """Channel 1 has the known spikes spread over its rows, and the last channel is silent."""
    rng = np.random.default_rng(seed)
    time = GRID_START + 0.004 * np.arange(round(duration / 0.004))
    cells = [[np.empty(0)] * n_channels for _ in range(n_rows)]
    known = GRID_START + KNOWN_SPIKES
    cells[0][0] = np.array([time[0] - 3, known[0], time[-1] + 2])
    cells[1][0], cells[2][0] = known[1:2], known[2:]
    for channel in range(1, n_channels - 1):
        for row in (0, 1):
            cells[row][channel] = _tuned_spikes(time[0] - 2, time[-1] + 2, rng)
    names = [np.array([*f"M1 {channel + 1:03}".encode()], np.uint16) for channel in range(n_channels)]
    with matlab_73(path) as file:
        file["t"] = time[None]
        file["cursor_pos"] = position(time).T
        file["target_pos"] = position(np.floor(time + 1e-6)).T  # moves each second
        references = [[_cell(file, cell) for cell in row] for row in cells]
        file["spikes"] = np.array(references, h5py.ref_dtype)
        file["chan_names"] = np.array([[_cell(file, name, "char") for name in names]], h5py.ref_dtype)
        # The waveforms' storage does not exist, so reading them fails.
        waveforms = file.create_dataset("#refs#/wf", (48, 9), "f8", external=[("absent.bin", 0, 48 * 9 * 8)])
        file["wf"] = np.full((n_rows, n_channels), waveforms.ref, h5py.ref_dtype)


def write_grid_broadband(path, duration=10.0, n_channels=8, seed=0):
    """NWB 1.0.6, with its columns in reverse order, offsets, a shared 20 Hz tone and two lost timestamps."""
    rng = np.random.default_rng(seed)
    time = (
        GRID_START - BROADBAND_LEAD + np.arange((duration + BROADBAND_LEAD) * BROADBAND_RATE) / BROADBAND_RATE
    )
    counts = rng.normal(0, 20, (len(time), n_channels)) + rng.uniform(-5000, 5000, n_channels)
    counts += 3000 * np.sin(2 * np.pi * 20 * time)[:, None]
    counts[:, 0] += 1000 * np.sin(2 * np.pi * GRID_TONE * time)
    for channel in range(1, n_channels):
        counts[:, channel] += 50 * _tuning(time, rng) * np.sin(2 * np.pi * 150 * time + channel)
    time[[5, len(time) // 2]] = 0, np.nan
    with h5py.File(path, "w") as file:
        file["nwb_version"] = "NWB-1.0.6"
        series = file.create_group("acquisition/timeseries/broadband")
        data = series.create_dataset(
            "data", data=counts[:, ::-1].round().astype(np.int16), compression="gzip"
        )
        data.attrs["conversion"] = VOLTS_PER_COUNT
        series["timestamps"] = time
        series["electrode_names"] = np.array([f"M1 {n_channels - i:03}".encode() for i in range(n_channels)])


def _structures(records):
    array = np.empty((len(records), 1), [(name, object) for name in records[0]])
    for row, record in enumerate(records):
        array[row, 0] = tuple(record.values())
    return array


def center_out_subject(duration=10.0, n_channels=8, seed=0, hand_position=True):
    """Two entries an electrode, and LFP in the first `n_channels` entries, with 60 Hz hum on all.

    Electrode 1 has the known spikes, and the last entry is silent. Trials abut, but for one gap.
    """
    rng = np.random.default_rng(seed)
    n_trials = round(duration * 100 / TRIAL_FRAMES)
    starts = CENTER_START + 2.0 * np.arange(n_trials) + CENTER_GAP * (np.arange(n_trials) >= 2)
    known = CENTER_START + KNOWN_SPIKES
    spikes = [known[:1], known[1:]]
    spikes += [_tuned_spikes(starts[0], starts[-1] + 2, rng) for _ in range(2 * n_channels - 3)] + [
        np.empty(0)
    ]
    fine = CENTER_START + np.arange(round((starts[-1] + 2.1 - CENTER_START) * 2000)) / 2000
    lfp = rng.normal(0, 5, (n_channels, len(fine))) + 200 * np.sin(2 * np.pi * 60 * fine)
    lfp[0] += 100 * np.sin(2 * np.pi * CENTER_TONE * fine)
    for trace in lfp[1:]:
        trace += 10 * _tuning(fine, rng) * rng.normal(size=len(fine))
    trials = []
    for number, start in enumerate(starts):
        time = start + 0.01 * np.arange(TRIAL_FRAMES)
        first = round((start - CENTER_START) * 2000)
        samples = slice(first, first + 20 * TRIAL_FRAMES + (1, 0, -1)[number % 3])
        neurons = [
            {
                "Spike": times[(start <= times) & (times < start + 2), None],
                "LFP": lfp[entry, samples, None] if entry < n_channels else np.empty((0, 0)),
            }
            for entry, times in enumerate(spikes)
        ]
        target = np.full((TRIAL_FRAMES, 3), np.nan)
        target[50:150, :2] = position(np.array([number / 4]))
        trial = {
            "Time": time[:, None],
            "HandVel": np.column_stack([velocity(time), np.zeros(TRIAL_FRAMES)]),
            "TargetPos": target,
            "Neuron": _structures(neurons),
        }
        if hand_position:
            trial["HandPos"] = np.column_stack([position(time), np.zeros(TRIAL_FRAMES)])
        trials.append(trial)
    entries = np.arange(2 * n_channels)
    mapping = np.column_stack([entries // 2 + 1, entries % 2 + 1]).astype(float)
    return {"Trial": _structures(trials), "Special": {"NeuronMapping": mapping}}


def write_center_out(path, subjects):
    savemat(path, {"Subject": _structures(subjects)}, do_compression=True)


class Server(ThreadingHTTPServer):
    """Serves a folder as Zenodo and the CRCNS portal are described to.

    `faults` holds what to do to the next requests for files, in turn: an HTTP status, a status with
    its Retry-After, "page", "cut", "cut unannounced", "corrupt", "no ranges" or "no ranges, cut".
    `requests` lists each as (file name, Range header), and `sent` counts the bytes.
    """

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.faults, self.requests = Path(folder), [], []
        self.sent = 0
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.manifest = self.folder / "datasets.yaml"


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        agreed = self.path == PORTAL and form == {"agree_terms": ["on"], "submit": ["Login Anonymously"]}
        self._answer(200, LOGIN_PAGE, {"Set-Cookie": f"{COOKIE}; Path=/"} if agreed else {})

    def do_GET(self):
        address = urlsplit(self.path)
        name = Path(address.path).name
        if not re.fullmatch(r"(smds|remfile)/\d.*", self.headers["User-Agent"]):
            return self._answer(403, LOGIN_PAGE)
        if address.path == PORTAL:
            query = {key: value for key, (value,) in parse_qs(address.query, keep_blank_values=True).items()}
            folder, _, name = query.pop("fn", "").rpartition("/")
            guest = {"username": "", "password": "", "guest": "1", "agree_terms": "on"}
            admitted = self.headers["Cookie"] == COOKIE and query == guest | {"submit": "Login Anonymously"}
            if not admitted or folder != "dream/data_sets/Flint_2012":
                return self._answer(200, LOGIN_PAGE)
        self.server.requests.append((name, self.headers["Range"]))
        fault = self.server.faults.pop(0) if self.server.faults else None
        if not (self.server.folder / name).is_file():
            fault = 404
        if isinstance(fault, tuple):
            return self._answer(fault[0], LOGIN_PAGE, {"Retry-After": fault[1]})
        if fault == "page" or isinstance(fault, int):
            return self._answer(200 if fault == "page" else fault, LOGIN_PAGE)
        return self._send_file((self.server.folder / name).read_bytes(), fault)

    def _send_file(self, content, fault):
        status, headers, size = 200, {}, len(content)
        if fault == "corrupt":
            content = content[:-9] + bytes(9)
        if self.headers["Range"] and fault not in ("no ranges", "no ranges, cut"):
            first, last = self.headers["Range"].removeprefix("bytes=").split("-")
            first, last = int(first), min(int(last or size), size - 1)
            if first >= size:
                return self._answer(416, b"")
            status, content, headers = (
                206,
                content[first : last + 1],
                {"Content-Range": f"bytes {first}-{last}/{size}"},
            )
        if fault in ("cut", "cut unannounced", "no ranges, cut"):
            headers["Content-Length"] = None if fault == "cut unannounced" else len(content)
            content = content[: len(content) // 2]
        return self._answer(status, content, headers)

    def _answer(self, status, body, headers=None):
        self.send_response(status)
        for key, value in ({"Content-Length": len(body)} | (headers or {})).items():
            if value is not None:
                self.send_header(key, value)
        self.end_headers()
        self.server.sent += len(body)
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serve(folder):
    with Server(folder) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def serve_datasets(folder, sessions=("indy_20160915_01", "e2_sess2"), duration=10.0, n_channels=8):
    """Write stand-ins for some of the real manifest's sessions into `folder`, and serve them.

    The server's `manifest` is the real one cut down to them, with loopback addresses, marked synthetic.
    """
    Path(folder).mkdir(parents=True, exist_ok=True)
    manifest = yaml.safe_load(MANIFEST.read_text())
    with serve(folder) as server:
        for dataset in manifest.values():
            dataset["synthetic"] = True
            dataset["sessions"] = {
                name: entry for name, entry in dataset["sessions"].items() if name in sessions
            }
            needed = {name for entry in dataset["sessions"].values() for name in entry["files"]}
            dataset["files"] = {name: entry for name, entry in dataset["files"].items() if name in needed}
            for seed, (name, entry) in enumerate(dataset["files"].items()):
                _write_stand_in(server.folder / name, duration, n_channels, seed)
                entry["url"] = server.url + urlsplit(entry["url"]).path
                if "md5" in entry:
                    entry["md5"] = hashlib.md5((server.folder / name).read_bytes()).hexdigest()
        server.manifest.write_text(yaml.safe_dump(manifest, sort_keys=False))
        yield server


def _write_stand_in(path, duration, n_channels, seed):
    if path.suffix == ".nwb":
        write_grid_broadband(path, duration, n_channels, seed)
    elif path.name.startswith("indy"):
        write_grid_mat(path, duration, n_channels, seed=seed)
    else:
        n_sessions = {"e1": 1, "e2": 2, "e3": 4}[path.stem[-2:]]
        write_center_out(
            path, [center_out_subject(duration, n_channels, 10 * seed + k) for k in range(n_sessions)]
        )
