import numpy as np
import pytest
import xarray as xr
from lab_files import write_sorter
from numpy.testing import assert_allclose, assert_array_equal

from smds.data.recording import read_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning:smds")

SAMPLES, CLUSTERS = np.array([30, 330, 340, 700, 910]), np.array([7, 2, 2, 40, 7])
KILOSORT = "cluster_id\tKSLabel\n2\tgood\n7\tmua\n40\tgood\n"


def units(folder, **options):
    return " ".join(read_recording(folder, **options)["unit"].values)


@pytest.mark.parametrize("version", ["2 and 3", "4", "templates only"])
def test_each_version_gives_the_known_counts(tmp_path, version):
    if version == "4":
        write_sorter(tmp_path, SAMPLES, CLUSTERS.astype(np.int32), cluster_group=KILOSORT)
        np.save(tmp_path / "ops.npy", np.array({"fs": 1}))
        np.save(tmp_path / "spike_templates.npy", 0 * CLUSTERS)
    else:
        write_sorter(tmp_path, SAMPLES.astype(np.uint64)[:, None], CLUSTERS.astype(np.uint32)[:, None])
    if version == "templates only":
        (tmp_path / "spike_clusters.npy").rename(tmp_path / "spike_templates.npy")
    for path in tmp_path, tmp_path / "params.py", tmp_path / "spike_times.npy":
        recording = read_recording(path)
        assert list(recording["unit"].values) == ["2", "7", "40"]
        assert_array_equal(recording["spikes"].T, [[0, 2, 0, 0], [1, 0, 0, 1], [0, 0, 1, 0]])
        assert_allclose(recording["time"], [0.01, 0.02, 0.03, 0.04])


@pytest.mark.parametrize(
    "curation",
    [
        {"cluster_group": "cluster_id\tgroup\r\n2\tnoise\r\n7\tgood\r\n40\tunsorted\r\n99\tgood\r\n"},
        {
            "cluster_info": "id\tKSLabel\tgroup\n2\tgood\tnoise\n7\tmua\tgood\n40\tgood\t\n",
            "cluster_group": KILOSORT,
        },
    ],
)
def test_curation_wins_and_noise_is_left_out(tmp_path, curation):
    write_sorter(tmp_path, SAMPLES, CLUSTERS, cluster_KSLabel=KILOSORT, **curation)
    with pytest.warns(UserWarning, match="Left out 1 units marked as noise: 2.*quality='all'"):
        assert units(tmp_path) == "7 40"
    assert units(tmp_path, quality="good") == units(tmp_path, quality=["good", "mua"]) == "7 40"
    assert units(tmp_path, quality="all") == "2 7 40"
    assert units(tmp_path, quality="noise") == "2"
    with pytest.warns(UserWarning, match="noise are kept: 2"):
        assert units(tmp_path, units=[2]) == "2"
    for quality in "mua", "good,god":
        with pytest.raises(
            ValueError, match=r"No unit has the quality (mua|god)\. There are 2 good, 1 noise"
        ):
            read_recording(tmp_path, quality=quality)


@pytest.mark.parametrize("rate", ["10000", "10000.", "1e4  # Hz", "np.float64(10000.0)"])
def test_params_is_parsed_and_never_run(tmp_path, rate):
    params = f"open({str(tmp_path / 'ran')!r}, 'w')\r\nsample_rate = {rate}\r\n"
    for text in params, "dat_path = 'C:\\Users\\x.bin'\n" + params:
        assert read_recording(write_sorter(tmp_path, SAMPLES, CLUSTERS, text)).sizes["time"] == 10
    assert not (tmp_path / "ran").exists()
    with pytest.warns(UserWarning, match=r"30000 Hz\) is used in place of params.py's 10000"):
        assert read_recording(tmp_path, sampling_rate=30_000).sizes["time"] == 4


@pytest.mark.parametrize("order", ["none", "sorted", "two shanks", "a few astray"])
def test_blocks_units_and_stretches_change_no_count(tmp_path, rng, monkeypatch, order):
    samples, clusters = rng.integers(-5, 300 * 30_000, 20_000), rng.integers(0, 9, 20_000)
    if order != "none":
        samples = np.sort(samples.reshape(2 if order == "two shanks" else 1, -1)).ravel()
    if order == "a few astray":
        samples[[2500, 4500, 6500]] = 250 * 30_000, 302 * 30_000, -30_000
    clusters[3500] = 9  # its only spike
    monkeypatch.setattr("smds.data.readers.sorter._BLOCK", 999)
    whole = read_recording(write_sorter(tmp_path, samples, clusters))
    expected = np.zeros(whole["spikes"].shape)
    np.add.at(expected, (samples // 300 - samples.min() // 300, clusters), 1)
    assert_array_equal(whole["spikes"], expected)
    part = read_recording(tmp_path, units=[8, 3], start=200)
    xr.testing.assert_equal(part, whole.sel(unit=["3", "8"], time=slice(200.005, None)))
    xr.testing.assert_equal(
        read_recording(tmp_path, start=240, stop=260), whole.sel(time=slice(240.005, 260.005))
    )


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"params": None}, {}, r"no params\.py.*sampling_rate=30000 \(--sampling-rate 30000\)"),
        ({"params": "sample_rate = 3 * 10**4"}, {}, "gives no sample_rate"),
        ({}, {"sampling_rate": 30}, "Hz above 500"),
        ({}, {"quality": "good"}, "no verdicts"),
        ({"clusters": CLUSTERS[:4]}, {}, "has 5 spikes, and spike_clusters.npy 4"),
        ({"clusters": CLUSTERS.astype(object)}, {}, "spike_clusters.npy is .*Python objects"),
        ({"samples": SAMPLES / 30_000}, {}, "holds fractions"),
        ({"samples": SAMPLES[:0], "clusters": CLUSTERS[:0]}, {}, "no spikes"),
        ({"cluster_group": "2\tgood\n"}, {}, "lacks the columns"),
        ({"cluster_group": "cluster_id\tgroup\nx\tgood\n"}, {}, "line 2: 'x'"),
    ],
)
def test_unusable_folders(tmp_path, changes, options, cause):
    write_sorter(tmp_path, **{"samples": SAMPLES, "clusters": CLUSTERS} | changes)
    with pytest.raises(ValueError, match=f"{cause}"):
        read_recording(tmp_path, **options)


def test_a_truncated_or_nested_or_foreign_folder(tmp_path):
    with pytest.raises(ValueError, match="of no sorter or acquisition system"):
        read_recording(tmp_path)
    times = write_sorter(tmp_path / "a/sorter_output", SAMPLES, CLUSTERS) / "spike_times.npy"
    assert units(tmp_path) == "2 7 40"
    times.write_bytes(times.read_bytes()[:-3])
    with pytest.raises(ValueError, match=r"spike_times\.npy is truncated"):
        read_recording(tmp_path)
    write_sorter(tmp_path / "b", SAMPLES, CLUSTERS)
    with pytest.raises(ValueError, match="several sorters' folders"):
        read_recording(tmp_path)


def test_a_real_folder_of_kilosort_4(shared):
    folder = shared / "data/lab_files/kilosort4"
    counts = read_recording(folder, sampling_rate=30_000)["spikes"]
    assert (counts.sizes["unit"], counts.sum()) == (107, 116_573)
    assert_array_equal(counts.sum("time"), np.bincount(np.load(folder / "spike_clusters.npy")))
    assert_array_equal(counts.sum("unit"), np.bincount(np.load(folder / "spike_times.npy") // 300))
    assert read_recording(folder, sampling_rate=30_000, quality="good").sizes["unit"] == 42
