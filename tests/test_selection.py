import pytest
from reference import draw, small_system

import smds
from smds import SMDS
from smds.analysis.sampling import sample
from smds.paper.simulator import random_system


@pytest.mark.parametrize("n_regimes", [1, 2])
@pytest.mark.slow
def test_selection_finds_the_true_size(n_regimes):
    data = sample(random_system(n_regimes, 2, 15, 15, random_state=4), 4000, 2, 0)
    selection = smds.select_model(data, model=SMDS(progress=False), n_latents=[1, 2], n_regimes=[1, 2, 3])
    assert (selection.model.n_latents, selection.model.n_regimes) == (2, n_regimes)
    assert len(selection.scores) == 6 and selection.scores["chosen"].sum() == 1


def test_the_selection_score_compares_across_tau_and_units():
    data = draw(small_system(2, 1), 2000)
    for scale in (1e-6, 1e6):
        scaled = {**data, "fields": scale * data["fields"]}
        selection = smds.select_model(**scaled, model=SMDS(2, 1, progress=False), tau=[0.05, 1, 20])
        assert selection.model.tau == 1
    train, test = ({name: x[part] for name, x in scaled.items()} for part in (slice(1500), slice(1500, None)))
    assert selection.scores["score"][1] == pytest.approx(selection.model.fit(**train).score(**test))
