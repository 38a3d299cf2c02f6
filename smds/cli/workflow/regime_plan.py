"""What the target `regimes` does with each recording: how it is fitted, and which checks it gets."""

from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from smds.cli.workflow.plan import Plan, given
from smds.cli.workflow.recordings import refuse_braces
from smds.data.sheet import RegimeCells, read_regime_cells
from smds.evaluation.names import seed_from

EXAMPLE = "synthetic-regimes"
# As few as will show each part of the report, to keep the default run short.
_EXAMPLE_MODEL, _EXAMPLE_REFITS = {"n_latents": 2}, {"n_seeds": 0, "n_draws": 1}


class RegimeJob(NamedTuple):
    name: str
    group: str
    model: dict[str, Any]  # without n_regimes, if the candidates or the labels give it
    candidates: list[int]  # for n_regimes, if there is a choice
    files: dict[str, str]  # by option: "labels" for the fit, "scored" to compare with, and "events"
    refits: dict[str, int]  # n_seeds and n_draws

    @property
    def checks(self) -> list[str]:
        return ["stability", "evidence", *(["labels"] if "labels" in self.files else [])]


class RegimePlan:
    """Without a sheet, a synthetic recording with known regimes stands in for the comparison's."""

    def __init__(self, plan: Plan) -> None:
        self._plan, config = plan, plan.config
        self._settings = config["regimes"]
        self.example = [EXAMPLE] if config["synthetic"]["n_recordings"] and not config["recordings"] else []
        self.real = [key for key, each in plan.recordings.items() if each.source != "synthetic"]
        self.example_files = [f"{plan.results}/raw/{EXAMPLE}.{table}.csv" for table in ("labels", "events")]

    @cached_property
    def jobs(self) -> dict[str, RegimeJob]:
        """By the name of their files. Only this reads the sheet's columns that no other target may."""
        sheet, jobs = self._plan.config["recordings"], {}
        if self.example:
            job = self._job(EXAMPLE, "synthetic", RegimeCells(3, 5.0, *map(Path, self.example_files)), False)
            jobs[EXAMPLE] = job._replace(model=job.model | _EXAMPLE_MODEL, refits=_EXAMPLE_REFITS)
        rows = read_regime_cells(sheet) if sheet else [RegimeCells()] * len(self.real)
        for key, cells in zip(self.real, rows, strict=True):
            each = self._plan.recordings[key]
            jobs[key] = self._job(each.name, each.group, cells, self._settings["fit_labels"])
        if not jobs:
            raise ValueError("There is no recording to find regimes in. Add --config recordings=SHEET.")
        return jobs

    def _job(self, name: str, group: str, cells: RegimeCells, fit_labels: bool) -> RegimeJob:
        config, settings = self._plan.config, self._settings
        tables = {"labels" if fit_labels else "scored": cells.labels, "events": cells.events}
        files = {option: str(path) for option, path in tables.items() if path}
        refuse_braces(files.values())
        counts = cells.regimes or settings["n_regimes"]
        counts = sorted(counts) if isinstance(counts, list) else [counts]
        own = {
            "n_latents": settings["n_latents"],
            "n_regimes": counts[0] if len(counts) == 1 else None,
            "dwell": cells.dwell or settings["dwell"],
            "random_state": seed_from(config["seed"], name, "regimes"),
        }
        candidates = counts if len(counts) > 1 and "labels" not in files else []
        refits = {key: settings[key] for key in _EXAMPLE_REFITS}
        return RegimeJob(name, group, given(config["smds"]) | given(own), candidates, files, refits)
