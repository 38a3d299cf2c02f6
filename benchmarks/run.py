"""Time smds beside its peers, on one core, and write the tables and the plot of docs/performance.md.

uv run --group peers python benchmarks/run.py [FOLDER]
"""

import os
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

# Before NumPy and JAX load and size their thread pools.
CORES = os.sched_getaffinity(0)
os.sched_setaffinity(0, {max(CORES)})
os.environ |= {"OMP_NUM_THREADS": "1", "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"}

import pandas as pd  # noqa: E402
import peers  # noqa: E402
import scaling  # noqa: E402
import timing  # noqa: E402

from smds import SMDS  # noqa: E402
from smds.paper.table1 import paper_settings  # noqa: E402


def measurements() -> Iterator[tuple[str, float, str]]:
    system, data = timing.problem(field_every=1, n_regimes=1, n_units=0)
    yardstick = peers.dynamax_em_timer(system, **data)
    yield "Gaussian EM iteration: dynamax", yardstick(), "s"
    yield "Gaussian EM iteration: smds", timing.em_iteration(system, data, 20, field_noise="full"), "s"
    yield "Gaussian EM iteration: pykalman", peers.pykalman_em_iteration(system, **data), "s"
    yield "Gaussian E-step: statsmodels", peers.statsmodels_e_step(system, **data), "s"

    system, data = timing.problem()
    for update in ("moment", "laplace", "cubature"):
        yield f"Switching EM iteration: smds, {update}", timing.em_iteration(system, data, update=update), "s"
    ours, eight = partial(timing.em_iteration, system, data), timing.problem(n_regimes=8)
    yield "Switching EM iteration: smds, moment, without priors", ours(priors=False), "s"
    yield "dynamax over moment, in turns", timing.median_ratio(yardstick, ours), "times"
    yield "Whole fit: SMDS", timing.whole_fit(data), "s"
    yield "Whole fit: sMSNF-EM", timing.whole_fit(data, **paper_settings("sMSNF-EM", 10, 2, 300, "full")), "s"
    yield (
        "8 regimes over 2, in turns",
        timing.median_ratio(partial(timing.em_iteration, *eight, repeats=3), ours),
        "times",
    )

    system, data = timing.problem(n_regimes=1, n_features=0)
    model = SMDS.from_parameters(system)
    yield "Poisson filter pass: dynamax", peers.dynamax_poisson_filter(system, **data), "s"
    yield "Poisson filter pass: smds", timing.best_of(lambda: model.filter(**data)), "s"
    yield "Stream step, 99th percentile", timing.stream_step(), "s"
    for name, seconds in zip(("median", "99th percentile"), timing.decoder_step(), strict=True):
        yield f"Decoder's stream step, {name}", seconds, "s"
    for name, seconds in zip(("with compilation", "warm"), timing.start_up(), strict=True):
        yield f"New process to first result, {name}", seconds, "s"


def main(folder: str = "docs/performance") -> None:
    out, rows = Path(folder), []
    out.mkdir(parents=True, exist_ok=True)
    for row in measurements():
        print("{:56}{:.4g} {}".format(*row), flush=True)
        rows.append(row)
    table = scaling.measure()
    table.to_csv(out / "scaling.csv", index=False)
    scaling.draw(table, out / "scaling.png")
    os.sched_setaffinity(0, CORES)
    rows.append(("Two threads against one, on one trial", timing.two_thread_speedup(), "times"))
    print("{:56}{:.4g} {}".format(*rows[-1]))
    pd.DataFrame(rows, columns=["work", "value", "unit"]).to_csv(
        out / "timings.csv", index=False, float_format="%.4g"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
