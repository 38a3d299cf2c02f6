# The sizes of a simulation's jobs.


def true_regimes(wildcards):
    return SIMULATED["n_regimes"] if wildcards.study == "switching" else 1


def system_mb(wildcards, input):
    n_bins = SIMULATED["n_train_bins"] + SIMULATED["n_test_bins"]
    n_channels = (SIMULATED["n_units"] + SIMULATED["n_features"]) * len(PLAN.systems[wildcards.systems])
    return fit_mb(n_bins, n_channels, SIMULATED["n_latents"], true_regimes(wildcards))


def system_seconds(wildcards, input, n_iter):
    size = [SIMULATED[name] for name in ("n_train_bins", "n_units", "n_features", "n_latents")]
    n_systems = len(input.systems) * len(PLAN.systems[wildcards.systems])
    return n_systems * fit_seconds(*size, true_regimes(wildcards), n_iter)
