import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from smds.observations import rows
from smds.observations.rows import LazyRows, Runs, edges_of


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize("seed", range(10))
def test_any_block_of_a_chain_of_steps_is_that_of_numpy(seed):
    rng = np.random.default_rng(seed)
    parts = [rng.integers(0, 9, (n, 7), np.uint8) for n in rng.integers(0, 300, 5)]
    whole = np.concatenate(parts).astype(np.float32)
    gone, kept, scale = rng.random(whole.shape) < 0.4, np.arange(7) != seed % 7, rng.normal(size=7)
    chosen = np.flatnonzero(rng.random(len(whole)) < rng.uniform(0.05, 1))

    lazy = rows.without_runs(rows.stacked(parts, np.float32), Runs.of(dict(enumerate(map(edges_of, gone.T)))))
    lazy = rows.mapped(lazy, lambda block, columns: block * scale[columns])
    lazy = rows.with_columns(rows.with_rows(lazy, chosen), kept)
    plain = (np.where(gone, np.nan, whole) * scale).astype(np.float32)[chosen][:, kept]

    assert isinstance(lazy, LazyRows) and lazy.shape == plain.shape
    start, stop = np.sort(rng.integers(0, len(plain) + 5, 2))
    for key in (
        slice(None),
        np.s_[start:stop],
        np.s_[start:stop, [1, 4]],
        np.s_[:0, 2:],
        np.arange(0, len(plain), 3),
    ):
        assert_array_equal(lazy[key], plain[key], strict=True)
    assert_array_equal(list(rows.columns_of(lazy)), plain.T)
    assert_array_equal(rows.has_any(lazy), ~np.isnan(plain).all(axis=1))
    assert_array_equal(rows.peaks(lazy), np.nanmax(plain, axis=0, initial=0))
    assert_allclose(rows.summed(lazy, np.nan_to_num), np.nansum(plain, axis=0, dtype=float))
