"""A fit's progress bar. It counts bins, since iterations differ in size, so it can tell the time left."""

from typing import Self

from tqdm.auto import tqdm

from smds.learning.early_part import Stage
from smds.learning.fit_settings import FitSettings

_STARTING = "Finding a start …"
_RUNNING = "EM: {percentage:3.0f}%|{bar}| {desc} [{elapsed}, at most {remaining} left]"


class ProgressBar:
    def __init__(self, stages: list[Stage], settings: FitSettings) -> None:
        self._stages, self._n_done, self._most = stages, 0, settings.n_init * settings.max_iter
        total = settings.n_init * sum(stage.most_iterations * stage.n_bins for stage in stages)
        self._bar = tqdm(total=total, bar_format=_STARTING, miniters=1, disable=not settings.progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def begin(self, stage: int, n_resumed: int) -> None:
        """Neither the start nor resumed iterations say anything about the pace."""
        if self._bar.disable:
            return
        with self._bar.get_lock():
            self._bar.n += n_resumed * self._stages[stage].n_bins
            self._bar.last_print_n += n_resumed * self._stages[stage].n_bins
            if self._bar.bar_format == _STARTING:
                self._bar.bar_format = _RUNNING
                self._bar.unpause()
            self._count(n_resumed)
        self._bar.refresh()

    def advance(self, stage: int) -> None:
        with self._bar.get_lock():
            self._count(1)
            self._bar.update(self._stages[stage].n_bins)

    def skip(self, stage: int, n_iterations: int) -> None:
        """For iterations that turned out not to be needed."""
        with self._bar.get_lock():
            self._bar.total -= n_iterations * self._stages[stage].n_bins
            self._most -= n_iterations
            self._count(0)

    def _count(self, n_iterations: int) -> None:
        self._n_done += n_iterations
        self._bar.set_description_str(f"{self._n_done}/{self._most}", refresh=False)
