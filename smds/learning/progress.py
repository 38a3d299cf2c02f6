"""The state of one run of EM, and its safeguard.

The E-step is approximate, so an iteration may lower the likelihood a little. On counts that are far from
Poisson it can also collapse, and each further step would make that worse. The run then steps back toward
the best parameters so far, and in the end gives those.
"""

from typing import NamedTuple

from smds.parameters import ALL_DIMENSIONS, Parameters

_RETREAT = 0.75  # of the way back to the best parameters


class Progress(NamedTuple):
    parameters: Parameters  # for the next iteration
    best: Parameters  # those with the highest value in the history
    history: tuple[float, ...] = ()
    n_fallbacks: int = 0
    occupancy: tuple[float, ...] = ()
    n_collapses: int = 0

    @property
    def result(self) -> Parameters:
        return self.best if self.n_collapses else self.parameters

    @property
    def log_likelihood(self) -> float:
        return max(self.history) if self.n_collapses else self.history[-1]

    def is_collapse(self, log_likelihood: float) -> bool:
        peak = max(self.history, default=log_likelihood)
        return log_likelihood < peak - 1 - 0.5 * abs(peak)

    def retreat(self, log_likelihood: float) -> "Progress":
        blend = {
            name: _RETREAT * getattr(self.best, name) + (1 - _RETREAT) * getattr(self.parameters, name)
            for name in ALL_DIMENSIONS
        }
        return self._replace(
            parameters=Parameters(**blend),
            history=(*self.history, log_likelihood),
            n_collapses=self.n_collapses + 1,
        )

    def advance(
        self, parameters: Parameters, log_likelihood: float, n_fallbacks: int, occupancy: tuple[float, ...]
    ) -> "Progress":
        """To new parameters, with what the E-step found for the present ones."""
        history = (*self.history, log_likelihood)
        best = self.parameters if log_likelihood == max(history) else self.best
        if self.n_collapses and best is self.best:
            n_fallbacks, occupancy = self.n_fallbacks, self.occupancy
        return Progress(parameters, best, history, n_fallbacks, occupancy, self.n_collapses)
