"""What the target `regimes` does with each recording: how it is fitted, and which checks it gets."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from smds.cli.workflow.plan import Plan, given
from smds.cli.workflow.recordings import refuse_braces
from smds.data.sheet import RegimeCells, read_regime_cells
from smds.evaluation.names import file_name, seed_from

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
    fitted: dict[str, str | None]  # the recordings of its fit, by name, each with its table of labels

    @property
    def day(self) -> str | None:
        """Its name in the model of its group, if it has one."""
        return self.name if len(self.fitted) > 1 else None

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
        members: dict[str, list[str]] = {}
        for key in sorted(self.real) if self._settings["joint"] else ():
            members.setdefault(file_name(plan.recordings[key].group), []).append(key)
        # The recordings that are fitted together. Groups and recordings go by the names of their files.
        self.groups = {group: keys for group, keys in members.items() if len(keys) > 1}
        self.group_of = {key: group for group, keys in self.groups.items() for key in keys}

    @cached_property
    def jobs(self) -> dict[str, RegimeJob]:
        """By the name of their files. Only this reads the sheet's columns that no other target may."""
        sheet, jobs = self._plan.config["recordings"], {}
        if self.example:
            cells = RegimeCells(3, 5.0, *map(Path, self.example_files))
            job = self._job(EXAMPLE, "synthetic", {EXAMPLE: cells}, fit_labels=False)
            jobs[EXAMPLE] = job._replace(model=job.model | _EXAMPLE_MODEL, refits=_EXAMPLE_REFITS)
        rows = read_regime_cells(sheet) if sheet else [RegimeCells()] * len(self.real)
        by_key, recordings = dict(zip(self.real, rows, strict=True)), self._plan.recordings
        for key in self.real:
            keys = self.groups[self.group_of[key]] if key in self.group_of else [key]
            together = {recordings[each].name: by_key[each] for each in keys}
            jobs[key] = self._job(
                recordings[key].name, recordings[key].group, together, self._settings["fit_labels"]
            )
        if not jobs:
            raise ValueError("There is no recording to find regimes in. Add --config recordings=SHEET.")
        return jobs

    def _job(self, name: str, group: str, together: Mapping[str, RegimeCells], fit_labels: bool) -> RegimeJob:
        """`together` has the cells of this recording, and of any that are fitted with it."""
        config, settings, cells = self._plan.config, self._settings, together[name]
        tables = {"labels" if fit_labels else "scored": cells.labels, "events": cells.events}
        files = {option: str(path) for option, path in tables.items() if path}
        refuse_braces(files.values())
        fitted = {
            each: str(row.labels) if fit_labels and row.labels else None for each, row in together.items()
        }
        counts = _agreed("regimes", group, together) or settings["n_regimes"]
        counts = sorted(counts) if isinstance(counts, list) else [counts]
        own = {
            "n_latents": settings["n_latents"],
            "n_regimes": counts[0] if len(counts) == 1 else None,
            "dwell": _agreed("dwell", group, together) or settings["dwell"],
            "recurrent": settings["recurrent"],
            "random_state": seed_from(config["seed"], group if len(together) > 1 else name, "regimes"),
        }
        candidates = counts if len(counts) > 1 and not any(fitted.values()) else []
        refits = {key: settings[key] for key in _EXAMPLE_REFITS}
        return RegimeJob(name, group, given(config["smds"]) | given(own), candidates, files, refits, fitted)


def _agreed(column: str, group: str, rows: Mapping[str, RegimeCells]) -> Any:
    """The one value in the cells that are not empty, or None."""
    values = {name: value for name, row in rows.items() if (value := getattr(row, column))}
    if len({f"{value:g}" for value in values.values()}) > 1:
        each = ", ".join(f"{value:g} for '{name}'" for name, value in values.items())
        raise ValueError(
            f"The group '{group}' is fitted jointly, but its column {column} has {each}. "
            "Give one value for the group, or turn regimes.joint off."
        )
    return next(iter(values.values()), None)
