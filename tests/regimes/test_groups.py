"""Groups of synthetic recordings, in the steps of the target `regimes`."""

import numpy as np
import pytest

from smds.data.structure import labelled_columns, make_recording
from smds.regimes.fitting import choose_n_regimes, fit_whole

QUICK = {"n_latents": 1, "dwell": 5, "max_iter": 4, "tol": 0}


def day(rng, n_bins=600, width=0.1):
    """Three levels of rate, in visits of 50 bins."""
    rates = rng.uniform(0.5, 1.5, 6) * np.array([0.1, 1, 4])[np.arange(n_bins) // 50 % 3, None]
    spikes = labelled_columns("spikes", rng.poisson(rates).astype("f4"), list("abcdef"))
    return make_recording([spikes], width * np.arange(1, n_bins + 1), width, synthetic=True)


def test_the_number_of_regimes_is_chosen_though_the_last_day_is_under_a_quarter_of_all(rng):
    days = {"a": day(rng, 1202), "b": day(rng, 901), "c": day(rng, 600)}
    assert choose_n_regimes(days, QUICK, [2, 3]) == 3


def test_there_is_a_regime_for_each_label_of_any_day(rng, tmp_path):
    def labels(*names):
        return [names[at // 50 % 3] for at in range(600)]

    given = {"a": labels("low", "mid", None), "b": labels(None, "mid", "high")}
    model = fit_whole({name: day(rng) for name in given}, QUICK, given, tmp_path / "checkpoint")
    assert (model.regime_names_, model.days_) == (("high", "low", "mid"), ("a", "b"))


@pytest.mark.parametrize(
    ("widths", "message"),
    [({"a": 0.1, "b": 0.05}, r"one bin width.* 0\.05 s in 'b'"), ({"a:1": 0.1, "a.1": 0.1}, "Rename one")],
)
def test_days_that_cannot_share_a_model_are_refused(rng, widths, message):
    with pytest.raises(ValueError, match=message):
        choose_n_regimes({name: day(rng, width=width) for name, width in widths.items()}, QUICK, [2, 3])
