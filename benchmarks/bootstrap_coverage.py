"""How often the block bootstrap's 95 % interval holds the true difference, in synthetic five-fold studies.

python benchmarks/bootstrap_coverage.py
"""

import runpy
from pathlib import Path

coverage = runpy.run_path(str(Path(__file__).parents[1] / "tests/autoregressions.py"))["coverage"]
N_BINS, N_STUDIES = 2000, 500

if __name__ == "__main__":
    for memories_a_fold in (1000, 100, 30, 10):
        found = coverage(N_BINS, N_BINS / memories_a_fold, N_STUDIES)
        print(
            f"{memories_a_fold:5} time constants a fold:",
            *(f"{name} {share:.3f}" for name, share in found.items()),
        )
