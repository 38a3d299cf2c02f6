"""Exact passes over long trials in bounded memory: each leg hands its belief on to the next."""

from collections import deque
from collections.abc import Callable

from smds.inference.batch import Batch, FilterModel
from smds.inference.kernels.filtering import Beliefs
from smds.inference.primitives.padding import padded_length
from smds.inference.spans import Span, legs, whole_trials
from smds.inference.team import Threads, one_blas_thread
from smds.observations.checked import Observations

LEG_BYTES = 2**24
KEPT_LEGS = 16  # for the smoother; earlier ones are filtered again

Visit = Callable[[Batch], None]


def relay(
    model: FilterModel,
    data: Observations,
    n_threads: int,
    filtered: Visit | None,
    smoothed: Visit | None,
    predicting: bool,
) -> int:
    """Show each leg to `filtered` once it is, and likewise to `smoothed`. Threads take different trials.

    Returns the number of bins in which the cubature fell back.
    """
    m, d, _ = model.system.dynamics_t.shape
    bytes_a_bin = 8 * m * (d + 2) * padded_length(d) + 16 * (data.n_units + data.n_features)

    def run(trials: Span) -> int:
        route, befores, n_fallbacks = legs(trials, max(LEG_BYTES // bytes_a_bin, 16)), [], 0
        kept: deque[Batch] = deque(maxlen=KEPT_LEGS if smoothed else 0)
        belief: Beliefs | None = None
        for leg in route:
            befores.append(belief if leg.first < leg.start else None)
            kept.append(batch := Batch(data, leg, threads.cancelled))
            n_fallbacks += batch.filter(model, befores[-1], predicting=predicting)
            belief = batch.belief_at(-1)
            if filtered:
                filtered(batch)
        belief = None
        while smoothed and route:
            leg, before = route.pop(), befores.pop()
            if kept:
                batch = kept.pop()
            else:
                (batch := Batch(data, leg, threads.cancelled)).filter(model, before)
            batch.smooth(model.system, belief)
            belief = batch.belief_at(0) if before else None
            smoothed(batch)
        return n_fallbacks

    with one_blas_thread(), Threads(n_threads) as threads:
        return sum(threads.map(run, whole_trials(data.lengths)))
