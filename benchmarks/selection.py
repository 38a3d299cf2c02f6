"""How often `select_model` finds the true number of regimes, on synthetic systems of the paper's size.

python benchmarks/selection.py
"""

from smds import SMDS, select_model
from smds.analysis.sampling import sample
from smds.paper.simulator import random_system

for seed in range(10):
    n_regimes = 1 + seed % 3
    data = sample(random_system(n_regimes, random_state=[7, seed]), 10_000, 5, [8, seed])
    selection = select_model(data, model=SMDS(progress=False), n_regimes=[1, 2, 3])
    scores = selection.scores["score"].round(3).tolist()
    print(f"true {n_regimes}, chosen {selection.model.n_regimes}, scores {scores}", flush=True)
