from datetime import UTC, datetime

import numpy as np
import pynapple
import pynwb
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from nwb_files import new_nwb, save
from pynwb.file import Subject
from smoothed_states import random_states

import smds

# pynapple takes a microsecond off an interval that touches the next.
pytestmark = pytest.mark.filterwarnings("ignore:Some starts and ends are equal")


def opened(path):
    assert pynwb.validate(path=path) == []
    return pynapple.load_file(str(path))


def test_a_recordings_visits_and_latents_open_in_pynapple_on_its_clock(rng, tmp_path):
    nwb = new_nwb([np.sort(rng.uniform(50, 70, 300)) for _ in range(4)])
    nwb.subject = Subject(subject_id="rat 7", species="Rattus norvegicus")
    source = save(nwb, tmp_path / "source.nwb")
    before, recording = source.read_bytes(), smds.read_recording(source, bin_width=0.1, start=50, stop=69)
    recording["spikes"][95:] += 3
    model = smds.SMDS(2, max_iter=2, tol=0, progress=False)
    states = model.fit(recording, regimes=np.repeat(["éveil", "sleep"], 95)).smooth(recording)
    smds.write_nwb(states, tmp_path / "states.nwb", source=source)

    found, visits = opened(tmp_path / "states.nwb"), model.visits(recording)
    assert_allclose(found["visits"].values, visits[["start", "stop"]], atol=2e-6)
    assert list(found["visits"].regime) == list(visits["regime"]) == ["éveil", "sleep"]
    assert_allclose(found["visits"].probability, visits["probability"])
    for name in "latent", "regime_prob":
        assert_array_equal(found[name].values[:], states[name])
        assert_allclose(found[name].t, recording.time - 0.05)
    assert len(found["latent"].restrict(found["visits"][0])) == np.sum(states.regime_path == 1)
    assert (found.nwb.session_start_time, found.nwb.subject.subject_id) == (nwb.session_start_time, "rat 7")
    assert source.read_bytes() == before


@pytest.mark.parametrize("starts", [(10, 50), (0.1, 3.1)], ids=["apart", "touching"])
def test_trials_on_one_clock_keep_their_times(rng, tmp_path, starts):
    trials, start = [random_states(rng, 30, start=each) for each in starts], datetime(2024, 5, 6, tzinfo=UTC)
    trials[1].observed[10:15] = False
    smds.write_nwb(trials, tmp_path / "states.nwb", session_start_time=start)
    found = opened(tmp_path / "states.nwb")
    assert_allclose(found["latent"].t, np.concatenate([trial.time - 0.05 for trial in trials]))
    assert_allclose(found["visits"].tot_length(), 5.5, atol=1e-4)
    assert set(found["visits"].trial) == {0, 1}
    assert found.nwb.session_start_time == start


def test_trials_that_each_begin_at_zero_are_laid_end_to_end(rng, tmp_path):
    with pytest.warns(UserWarning, match="laid end to end"):
        smds.write_nwb([random_states(rng, 30), random_states(rng, 20)], tmp_path / "states.nwb")
    visits = opened(tmp_path / "states.nwb")["visits"]
    assert_allclose([visits.start[visits.trial == 1][0], visits.end[-1]], [3, 5])


def test_only_a_file_that_was_written_here_is_replaced(rng, tmp_path):
    source, ours, text = save(new_nwb([[0.5]]), tmp_path / "a.nwb"), tmp_path / "b.nwb", tmp_path / "c.txt"
    (link := tmp_path / "link.nwb").symlink_to(source)
    text.write_text("notes")
    for n_bins in 30, 40:
        smds.write_nwb(random_states(rng, n_bins), ours)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path, given, message in [
        (source, source, "would change the source"),
        (link, source, "would change the source"),
        (ours, ours, "would change the source"),
        (source, None, "did not write it"),
        (text, None, "did not write it"),
        (tmp_path, None, "did not write it"),
        (ours, text, "c.txt"),
        (ours, tmp_path / "absent.nwb", "absent.nwb"),
    ]:
        with pytest.raises(ValueError, match=message):
            smds.write_nwb(random_states(rng), path, source=given)
    with pytest.raises(ValueError, match="with a time zone"):
        smds.write_nwb(random_states(rng), ours, session_start_time=datetime(2024, 5, 6))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert len(opened(ours)["latent"]) == 40
