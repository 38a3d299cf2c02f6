# The sizes of a simulation's jobs.


def true_regimes(wildcards):
    return SIMULATED["n_regimes"] if wildcards.study == "switching" else 1


def system_mb(wildcards, input):
    n_bins = SIMULATED["n_train_bins"] + SIMULATED["n_test_bins"]
    n_channels = (SIMULATED["n_units"] + SIMULATED["n_features"]) * len(PLAN.systems[wildcards.systems])
    return fit_mb(n_bins, n_channels, SIMULATED["n_latents"], true_regimes(wildcards))


def n_systems(wildcards, input):
    return len(input.systems) * len(PLAN.systems[wildcards.systems])


def system_seconds(wildcards, input):
    size = [SIMULATED[name] for name in ("n_train_bins", "n_units", "n_features", "n_latents")]
    return n_systems(wildcards, input) * fit_seconds(
        *size, true_regimes(wildcards), 4 * SIMULATED["max_iter"]
    )


def our_system_seconds(wildcards, input):
    size = SimpleNamespace(
        n_time=SIMULATED["n_train_bins"], n_unit=SIMULATED["n_units"], n_feature=SIMULATED["n_features"]
    )
    model = config["smds"] | {"n_latents": SIMULATED["n_latents"], "n_regimes": true_regimes(wildcards)}
    return n_systems(wildcards, input) * our_seconds(size, model)
