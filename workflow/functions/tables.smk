# The files that the table rules take and give.


def table(name):
    """One of the tables of the whole run (`part` is empty) or of its simulations."""
    path = f"{RESULTS}/{{part}}tables/{name}.csv"
    if name.endswith(("traces", "chunks")):
        return path
    caption = f"../report/{name}.rst" if (BASE / f"workflow/report/{name}.rst").exists() else None
    return report(
        path,
        caption=caption,
        category="Tables",
        labels=lambda wildcards: {"table": name, "covers": "simulations" if wildcards.part else "everything"},
    )


def scores(wildcards):
    if wildcards.part:
        return SIMULATION_SCORES or stop("This config has no simulations. A sheet turns them off.")
    return SIMULATION_SCORES + RECORDING_SCORES


def recomputed_scores(wildcards):
    if not PLAN.recompute:
        stop("Say what to recompute: --config recompute=STUDY/DATASET/FOLD/METHOD")
    return SIMULATION_SCORES + RECORDING_SCORES
