"""Small synthetic files in the layouts of sorters and acquisition systems.

Each writer of voltage takes int16 samples as (time, channel), and returns the volts in one count.
"""

import json
import struct

import numpy as np


def write_sorter(folder, samples, clusters, params="sample_rate = 30000.\n", **tables):
    """`tables` gives the text of cluster_group.tsv and its like."""
    folder.mkdir(parents=True, exist_ok=True)
    np.save(folder / "spike_times.npy", samples)
    np.save(folder / "spike_clusters.npy", clusters)
    if params:
        (folder / "params.py").write_text(params)
    for name, text in tables.items():
        (folder / f"{name}.tsv").write_text(text)
    return folder


def write_spikeglx(folder, counts, rate, band="lf", start=0.0, name="run_g0_t0.imec0"):
    """A Neuropixels 1.0 probe, with its sync channel last."""
    folder.mkdir(parents=True, exist_ok=True)
    n = counts.shape[1]
    data = np.column_stack([counts, np.arange(len(counts)) // 7 % 2 * 64]).astype("<i2")
    data.tofile(folder / f"{name}.{band}.bin")
    meta = {
        "fileName": f"D:/data/{name}.{band}.bin",
        "fileSizeBytes": data.nbytes,
        "firstSample": round(start * rate),
        "imAiRangeMax": 0.6,
        "imDatPrb_pn": "PRB_1_4_0480_1",
        "imSampRate": rate,
        "nSavedChans": n + 1,
        "snsApLfSy": f"{n},0,1" if band == "ap" else f"0,{n},1",
        "typeThis": "imec",
        "~imroTbl": f"(0,{n})" + "".join(f"({c} 0 0 500 250 1)" for c in range(n)),
        "~snsChanMap": f"({n},{n},1)"
        + "".join(f"({band.upper()}{c};{c}:{c})" for c in range(n))
        + "(SY0;9:9)",
    }
    (folder / f"{name}.{band}.meta").write_text("".join(f"{key}={value}\n" for key, value in meta.items()))
    return 0.6 / 512 / (500 if band == "ap" else 250)


def write_open_ephys(folder, counts, rate, numbers, place="experiment1/recording1", last="LFP_SYNC"):
    """The electrodes, and after them a sync line or an analogue input that counts the samples."""
    recording = folder / "Record Node 101" / place
    (stream := recording / "continuous/Board-100.Rhythm").mkdir(parents=True)
    np.column_stack([counts, np.arange(len(counts))]).astype("<i2").tofile(stream / "continuous.dat")
    np.save(stream / "sample_numbers.npy", numbers)
    gains = {f"CH{c + 1}": 0.195 for c in range(counts.shape[1])} | {last: 0.001}
    channels = [{"channel_name": name, "bit_volts": gain, "units": ""} for name, gain in gains.items()]
    continuous = {"folder_name": f"{stream.name}/", "sample_rate": rate, "channels": channels}
    (recording / "structure.oebin").write_text(json.dumps({"continuous": [continuous], "events": []}))
    return 0.195e-6


def write_open_ephys_legacy(folder, counts, rate, numbers, spikes=()):
    """Records of 1024 samples. `spikes` are the sample numbers of unit 1."""
    folder.mkdir(exist_ok=True)
    fields = (
        f"version = 0.4;date_created = '1-Jan-2020';sampleRate = {rate};bitVolts = 0.195;num_channels = 1;"
    )
    header = "".join(f"header.{field};\n" for field in fields.split(";")[:-1]).ljust(1024).encode()
    for column, samples in enumerate(counts.T):
        records = [
            struct.pack("<qHH", numbers[at], 1024, 0)
            + samples[at : at + 1024].astype(">i2").tobytes()
            + bytes(10)
            for at in range(0, len(samples), 1024)
        ]
        (folder / f"100_CH{column + 1}.continuous").write_bytes(header + b"".join(records))
    if len(spikes):
        records = [struct.pack("<BqqHHHH17x80xf4x", 4, at, 0, 100, 1, 40, 1, 5000.0) for at in spikes]
        (folder / "SE0.spikes").write_bytes(header + b"".join(records))
    return 0.195e-6


def write_nsx(path, blocks, rate, labels=None, ptp=False):
    """Blackrock 2.3, or 3.0 with a stamp for each sample. `blocks` are (the samples' times, counts)."""
    n = blocks[0][1].shape[1]
    kind, ticks = ((b"BRSMPGRP", 3, 0), 10**9) if ptp else ((b"NEURALCD", 2, 3), 30_000)
    content = struct.pack("<8sBBI272xII16xI", *kind, 314 + 66 * n, round(30_000 / rate), ticks, n)
    for c, label in enumerate(labels or [f"elec{c + 1}" for c in range(n)]):
        content += struct.pack(
            "<2sH16s2x4h16s20x", b"CC", c + 1, label.encode(), -32764, 32764, -8191, 8191, b"uV"
        )
    for times, counts in blocks:
        if ptp:
            rows = zip(times, counts.astype("<i2"), strict=True)
            content += b"".join(
                struct.pack("<BQI", 1, round(t * ticks), 1) + row.tobytes() for t, row in rows
            )
        else:
            content += (
                struct.pack("<BII", 1, round(times[0] * ticks), len(counts)) + counts.astype("<i2").tobytes()
            )
    path.write_bytes(content)
    return 0.25e-6


def write_nev(path, spikes):
    """Blackrock 2.3. `spikes` are (time, unit) on electrode 1."""
    date = (2020, 1, 3, 1, 0, 0, 0, 0)
    content = struct.pack("<8sBBHIIII8H288xI", b"NEURALEV", 2, 3, 1, 368, 104, 30_000, 30_000, *date, 1)
    content += struct.pack("<8sH2xH7xBH8x", b"NEUEVWAV", 1, 250, 2, 48)
    path.write_bytes(
        content + b"".join(struct.pack("<IHB97x", round(t * 30_000), 1, unit) for t, unit in spikes)
    )


def write_plexon(path, blocks, rate, spikes=()):
    """`blocks` are (start, counts), and `spikes` (time, unit) on channel 1."""
    n = blocks[0][1].shape[1]
    content = struct.pack("<4si128x6i", b"PLEX", 106, 40_000, 1, 0, n, 32, 8)
    content += struct.pack("<8id4B3H", 2020, 1, 1, 0, 0, 0, 0, 40_000, 0, 1, 1, 16, 16, 3000, 5000, 1000)
    content = content.ljust(7504, b"\0")
    content += struct.pack("<32s32x5i", b"SPK01", 1, 0, 0, 0, 1).ljust(1020, b"\0")
    for c in range(n):
        content += struct.pack("<32s5i", f"FP{c + 1:02}".encode(), c, round(rate), 2, 1, 500).ljust(
            296, b"\0"
        )
    content += b"".join(struct.pack("<HHI4H", 1, 0, round(t * 40_000), 1, unit, 0, 0) for t, unit in spikes)
    for start, counts in blocks:
        for c, samples in enumerate(counts.T):
            content += struct.pack("<HHI4H", 5, 0, round(start * 40_000), c, 0, 1, len(samples))
            content += samples.astype("<i2").tobytes()
    path.write_bytes(content)
    return 5 / 2**15 / 2 / 500


def write_intan(path, counts, rate, first=0):
    """RHD 1.0, in blocks of 60 samples."""

    def text(words):
        return struct.pack("<I", 2 * len(words)) + words.encode("utf-16-le")

    n = counts.shape[1]
    content = struct.pack("<Ihhf36x", 0xC6912702, 1, 0, rate) + 3 * text("") + struct.pack("<h", 1)
    content += text("Port A") + text("A") + struct.pack("<3h", 1, n, n)
    for c in range(n):
        content += 2 * text(f"A-{c:03}") + struct.pack("<4h20x", c, c, 0, 1)
    for at in range(0, len(counts), 60):
        content += (first + at + np.arange(60)).astype("<u4").tobytes()
        content += (counts[at : at + 60].T.astype(int) + 32768).astype("<u2").tobytes()
    path.write_bytes(content)
    return 0.195e-6


def write_neuralynx(folder, counts, rate, times, spikes=()):
    """Records of 512 samples. `spikes` are the times of unit 1."""

    def header(name, channel):
        lines = [
            "######## Neuralynx Data File Header",
            "-TimeCreated 2020/01/01 00:00:00",
            '-ApplicationName Cheetah "6.3.2 "',
            "-HardwareSubSystemType DigitalLynxSX",
            *(f"-AcqEntName {name}", f"-ADChannel {channel}", f"-SamplingFrequency {rate}"),
            *("-ADBitVolts 0.00000003", "-InputRange 1000"),
        ]
        return "\r\n".join([*lines, ""]).encode().ljust(2**14, b"\0")

    folder.mkdir(exist_ok=True)
    for c, samples in enumerate(counts.T):
        records = [
            struct.pack("<QIII", round(times[at] * 1e6), c, round(rate), 512)
            + samples[at : at + 512].astype("<i2").tobytes()
            for at in range(0, len(samples), 512)
        ]
        (folder / f"CSC{c + 1}.ncs").write_bytes(header(f"CSC{c + 1}", c) + b"".join(records))
    records = [struct.pack("<QII96x", round(t * 1e6), 0, 1) for t in spikes]
    (folder / "SE1.nse").write_bytes(header("SE1", 9) + b"".join(records))
    (folder / "Events.nev").write_bytes(header("Events", 0))
    return 3e-8


def write_brainvision(path, counts, rate):
    counts.astype("<i2").tofile(path.with_suffix(".eeg"))
    path.with_suffix(".vmrk").write_text("[Marker Infos]\nMk1=Stimulus,S1,1,1,0\n")
    channels = "".join(f"Ch{c + 1}=E{c + 1},,0.5,uV\n" for c in range(counts.shape[1]))
    path.write_text(
        f"[Common Infos]\nDataFile={path.stem}.eeg\nMarkerFile={path.stem}.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels={counts.shape[1]}\nSamplingInterval={1e6 / rate}\n"
        f"[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n{channels}"
    )
    return 0.5e-6
