"""What each shortcut of the default method costs, on four real recordings and two synthetic ones.

python benchmarks/shortcuts.py FOLDER_OF_RECORDINGS OUTPUT_FOLDER

A fit learns from the first four fifths. Its regimes are scored on all bins, and its likelihood on the last
fifth. No recording here is long, so the early part is set to a fifth of the training data.
"""

import sys
import warnings
from contextlib import ExitStack
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

from regime_scores import balanced_accuracy, completed, relabelled
from regimes import DWELLS, load

from smds import SMDS
from smds.analysis.sampling import sample
from smds.inference import spans, team
from smds.inference.batch import Batch
from smds.learning import early_part
from smds.paper.simulator import random_system

SHORTCUTS = ("stretches", "quick smoother", "short Poisson step", "early part")
SYNTHETIC = {"synthetic_2": 2, "synthetic_4": 4}


def taking(shortcuts: tuple[str, ...], n_bins: int) -> ExitStack:
    """The package has one switch for the first three, so they are told apart here."""
    make_team, run_filter, stack = team.Team.__init__, Batch.filter, ExitStack()
    cut = spans.stretches if "stretches" in shortcuts else spans.whole_trials

    def made(self: team.Team, *arguments: object, quick: bool) -> None:
        make_team(self, *arguments, quick="short Poisson step" in shortcuts)

    def filtered(self: Batch, *arguments: object, **options: bool) -> int:
        return run_filter(
            self, *arguments, **options | {"quick": "quick" in options and "quick smoother" in shortcuts}
        )

    stack.enter_context(patch.multiple(team, stretches=cut, whole_trials=cut))
    stack.enter_context(patch.object(team.Team, "__init__", made))
    stack.enter_context(patch.object(Batch, "filter", filtered))
    if "early part" in shortcuts:
        stack.enter_context(patch.multiple(early_part, PART_BINS=n_bins // 5, PIECE_BINS=n_bins // 100))
    return stack


def measure(folder: Path, recording: str, shortcut: str) -> dict:
    if recording in DWELLS:
        data, state, width = load(folder, recording)
        dwell = DWELLS[recording] / width
    else:
        drawn = sample(random_system(SYNTHETIC[recording], random_state=0), 25_000, 5, 0)
        data, state, dwell = (
            {name: drawn[name].values for name in ("spikes", "fields")},
            drawn["regime"].values,
            None,
        )
    cut, model = 4 * len(state) // 5, SMDS(n_regimes=int(state.max()) + 1, dwell_bins=dwell, progress=False)
    with taking(SHORTCUTS[:3] if shortcut == "the first three" else (shortcut,), cut):
        model.fit(**{name: values[:cut] for name, values in data.items()})
    found = model.smooth(**data, covariances=False)["regime_prob"].values.argmax(axis=1)
    return {
        "accuracy": balanced_accuracy(relabelled(found, state), state),
        "score": model.score(**{name: values[cut:] for name, values in data.items()}),
    }


def main(folder: Path, output: Path) -> None:
    jobs = [
        {"recording": recording, "shortcut": shortcut}
        for shortcut, recording in product(("none", "the first three", *SHORTCUTS), [*DWELLS, *SYNTHETIC])
    ]
    table = completed(output / "shortcuts.csv", partial(measure, folder), jobs)
    print(table.pivot(index="shortcut", columns="recording").round(3).T.to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*map(Path, sys.argv[1:]))
