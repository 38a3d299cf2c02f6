"""What one job has found: rows for the study's tables, and the fits that failed."""

import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from smds.evaluation.metrics import UndefinedMetricError
from smds.evaluation.tables import write_table
from smds.storage.atomic import PathLike

Labels = Mapping[str, Any]


class Findings:
    """Rows for several tables in one frame, whose column `table` says where each belongs."""

    def __init__(self) -> None:
        self._rows: list[dict[str, Any]] = []
        self._failures: list[str] = []

    def add(self, table: str, labels: Labels, **cells: Any) -> None:
        self._rows.append({"table": table, **labels, **cells})

    def note(self, labels: Labels, text: str) -> None:
        self.add("notes", {name: labels[name] for name in ("group", "dataset")}, note=text)

    def trace(self, table: str, labels: Labels, time: np.ndarray, variables: Mapping[str, Any]) -> None:
        for variable, values in variables.items():
            for moment, value in zip(time, values, strict=True):
                self.add(table, labels, time=moment, variable=variable, value=value)

    def measure(self, labels: Labels, metric: str, compute: Callable[..., float], *arguments: Any) -> None:
        with self.if_defined(labels, metric):
            self.add("metrics", labels, metric=metric, value=compute(*arguments))

    @contextmanager
    def if_defined(self, labels: Labels, metric: str) -> Iterator[None]:
        """Where the data hold nothing to score, leave a note in place of the metric."""
        try:
            yield
        except UndefinedMetricError as error:
            self.note(labels, f"Fold {labels['fold']} has no {metric}. {error}")

    @contextmanager
    def attempt(self, name: str) -> Iterator[None]:
        """Put off a fit's failure until `frame`, so that the other fits finish and are kept."""
        try:
            yield
        except Exception as error:
            traceback.print_exc()
            self._failures.append(f"{name}: {type(error).__name__}: {error}")

    def frame(self) -> pd.DataFrame:
        """All the rows. There are none to be had while any fit is missing."""
        if self._failures:
            listed = "".join(f"\n  {failure}" for failure in self._failures)
            raise ValueError(
                f"These fits failed:{listed}\nThe others are kept. Mend the cause, or name the method "
                "in skip_methods, and run again."
            )
        return pd.DataFrame(self._rows) if self._rows else pd.DataFrame(columns=["table"])

    def write(self, path: PathLike) -> None:
        write_table(self.frame(), path)
