"""The steps on each fold of each recording: which of them run, what they are told, and how much they fit."""

from math import ceil, prod
from typing import Any

from smds.cli.workflow.plan import Plan, given
from smds.evaluation.method_names import BOTH, KALMAN, OURS, RIDGE
from smds.paper.table1 import PAPER_METHODS, STUDY_METHODS


class FoldPlan:
    """A step has the name of its rule."""

    def __init__(self, plan: Plan) -> None:
        self._plan, config = plan, plan.config
        protocol, fusion, dropout = config["protocol"], config["fusion"], config["dropout"]
        size = {name: protocol[name] for name in ("n_latents", "n_regimes")}
        self.paper_model = size | {
            name: protocol[name] for name in ("max_iter", "field_noise", "share_observations")
        }
        self.our_model = size | given(config["smds"])
        self.candidates = given(config["selection"])
        # The size that `selection` chooses is the decoder's too.
        decoder = given(config["decoder"]) | ({"own_size": False} if self.candidates else {})
        self.fusion_jobs = range(1, fusion["jobs_per_fold"] + 1)

        compared = plan.wanted(STUDY_METHODS["comparison"])
        asked = {
            "describe": True,
            "search_tau": plan.fusion or any(PAPER_METHODS[name].modalities == BOTH for name in compared),
            "compare": compared,
            "fuse": plan.fusion,
            "select": self.candidates and plan.wanted([OURS]),
            "decode": plan.wanted([OURS]),
            "ridge": plan.wanted([RIDGE]),
            "kalman": "kalman" in config and plan.wanted([KALMAN]),
        }
        self.steps = [step for step, wanted in asked.items() if wanted]

        # An earlier folder's config lacks this key, and its tables stay as they were.
        asks = {"co_smoothing": True} if protocol.get("co_smoothing") else {}

        # The --settings of each step's command.
        self.settings: dict[str, dict[str, Any]] = {
            "search_tau": {
                "model": self.paper_model,
                "candidates": protocol["tau"],
                "n_inner_folds": protocol["n_inner_folds"],
            },
            "compare": {"model": self.paper_model, "methods": compared} | asks,
            "fuse": {
                "model": self.paper_model,
                "n_jobs": fusion["jobs_per_fold"],
                "channel_counts": fusion["channel_counts"],
                "n_draws": fusion["n_draws"],
            },
            "select": {"model": self.our_model, "candidates": self.candidates},
            "decode": {"model": self.our_model, "decoder": decoder, "dropout": dropout} | asks,
            "ridge": config["ridge"] | {"dropout": dropout},
            "kalman": config.get("kalman", {}),
        }

        # A job's work, in fits of the slowest kind. The search for τ fits a quicker, stationary model.
        n_pairs = (len(fusion["channel_counts"]) + 1) ** 2 - 1  # of a number of spike and of field channels
        self.n_fits: dict[str, float] = {
            "search_tau": 0.2 * len(protocol["tau"]) * protocol["n_inner_folds"],
            "compare": 4,
            "fuse": fusion["n_draws"] * ceil(n_pairs / fusion["jobs_per_fold"]),
            "select": prod(map(len, self.candidates.values())),
        }

    def fold(self, recording: str, number: int) -> dict[str, Any]:
        """The --fold of a step's command. `recording` is a key of the plan's recordings."""
        each, config = self._plan.recordings[recording], self._plan.config
        return {
            "dataset": each.name,
            "group": each.group,
            "number": number,
            "n_folds": config["protocol"]["n_folds"],
            "seed": config["seed"],
            "n_channels": config["protocol"]["n_channels"],
        }
