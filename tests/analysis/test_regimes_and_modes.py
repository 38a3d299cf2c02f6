from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose
from reference import draw, oscillators

from smds import SMDS


def test_modes_and_dwell_times_are_in_hertz_and_milliseconds():
    p = oscillators([2 * np.pi * 0.05, 0.0])
    p = replace(p, dynamics=[p.dynamics[0], np.diag([np.exp(-0.1), 1.01])])
    model = SMDS.from_parameters(p)
    assert_allclose(model.modes(0.01)[["regime", "frequency_hz"]], [[0, 5], [1, 0], [1, 0]], atol=1e-12)
    assert_allclose(model.modes(0.01)["decay_ms"], [-10 / np.log(0.97), np.inf, 100])
    assert_allclose(model.regimes(0.01)[["occupancy", "dwell_ms"]], [[2 / 3, 1000], [1 / 3, 500]])
    figure = model.plot_summary(**draw(p, 50), bin_width=0.01)
    assert [axes.get_ylabel()[:5] for axes in figure.axes] == ["Log-l", "Decay", "P(reg", "Smoot"]
