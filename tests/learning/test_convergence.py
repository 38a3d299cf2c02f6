import pytest
from reference import draw, small_system

import smds
from smds import SMDS, ConvergenceWarning, Decoder

DATA = draw(small_system(2, 1), 400)
FITS = {
    "model": lambda model: model.fit(**DATA),
    "decoder": lambda model: Decoder(model).fit(**DATA, behavior=DATA["fields"][:, 0]),
    "selection": lambda model: smds.select_model(**DATA, model=model, n_latents=[1, 2, 3]),
}


@pytest.mark.parametrize("kind", FITS)
def test_ending_at_max_iter_warns_once_at_the_users_line(kind):
    with pytest.warns(ConvergenceWarning, match="max_iter=3 without meeting tol=5e-05") as caught:
        FITS[kind](SMDS(2, 1, max_iter=3, n_init=2, progress=False))
    assert [warning.filename for warning in caught] == [__file__]
    assert isinstance(caught[0].message, UserWarning)


@pytest.mark.parametrize("kind", FITS)
@pytest.mark.parametrize("settings", [{"max_iter": 3, "tol": 0}, {"tol": 0.01}, {"max_iter": 11, "tol": 10}])
def test_no_tolerance_or_one_that_is_met_gives_no_warning(kind, settings, recwarn):
    FITS[kind](SMDS(2, 1, progress=False, **settings))
    assert not recwarn.list
