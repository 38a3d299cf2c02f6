import numpy as np
import pytest

from smds.analysis.timeline import joined
from smds.evaluation.channel_draws import ChannelDraw, with_channels
from smds.evaluation.folds import split
from smds.evaluation.names import file_name, seed_from
from smds.evaluation.recording_fold import Fold


def spans(trials):
    return [(round(100 * float(trial.time[0])) - 1, round(100 * float(trial.time[-1]))) for trial in trials]


def test_the_stretches_beside_a_test_fold_are_separate_trials(recording):
    train, test = split([recording], 2, 5)
    assert (spans(train), spans(test)) == ([(0, 180), (360, 900)], [(180, 360)])
    assert spans(split([recording], 5, 5).train) == [(0, 720)]


def test_inner_folds_cover_the_training_set_and_never_bridge_the_test_fold(recording):
    train, _ = split([recording], 2, 5)
    inner = [split(train, fold, 3) for fold in (1, 2, 3)]
    assert spans(inner[0].test) == [(0, 180), (360, 420)]
    assert np.array_equal(
        np.concatenate([joined(part.test, "time") for part in inner]), joined(train, "time")
    )


def test_a_long_break_takes_no_fold(recording):
    recording["spikes"][:600] = recording["fields"][:600] = np.nan
    assert [spans(split([recording], fold, 3).test) for fold in (1, 2)] == [[(0, 700)], [(700, 800)]]
    with pytest.raises(ValueError, match="cannot make 400 folds"):
        split([recording], 1, 400)


def test_a_field_channel_brings_all_its_bands(recording):
    (test,) = with_channels(split([recording], 1, 3), ChannelDraw([], [0, 2])).test
    assert test["feature"].values.tolist() == ["a low", "a high", "c low", "c high"]
    assert "spikes" not in test


def test_draws_differ_and_put_last_a_unit_that_is_silent_in_training(recording):
    recording["spikes"][300:, 2] = 0
    draws = [Fold(recording, "rat", "rats", 1, 3, seed=0).draw(number).spikes for number in (1, 2, 3)]
    assert len({tuple(draw) for draw in draws}) == 3
    assert all(sorted(draw) == list(range(6)) and draw[-1] == 2 for draw in draws)


def test_seeds_are_the_same_on_every_machine_and_in_every_release():
    # sha256('[0, "switching", "system-01", "start"]'), first eight digits
    assert seed_from(0, "switching", "system-01", "start") == 0x1C00BC1F


def test_file_names_are_plain_and_distinct():
    names = ["007", "NA", "rat 1", "rat_1", "rat.1", "Zoë", "Zoe", "-x", "鼠", "猴", "a%b{c}$(d)"]
    made = [file_name(name) for name in names]
    assert made[:2] == ["007", "NA"] and len(set(made)) == len(names)
    assert all(name.isascii() and name.replace("_", "").isalnum() for name in made)
