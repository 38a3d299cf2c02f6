# The simulation study of the paper's section 2.4. A job takes `systems_per_job` systems.

from smds.cli.workflow import OURS, given


include: "../functions/simulations.smk"


SIMULATED = config["simulations"]
SYSTEM_SIZE = ("n_latents", "n_units", "n_features", "field_every", "n_train_bins", "n_test_bins")


rule simulate:
    output:
        f"{RESULTS}/simulations/{{study}}/{{systems}}.nc",
    log:
        f"{RESULTS}/logs/simulate/{{study}}/{{systems}}.log",
    localrule: True
    conda:
        "../../envs/engine.yaml"
    params:
        names=lambda wildcards: PLAN.systems[wildcards.systems],
        settings=as_json(
            lambda wildcards: {name: SIMULATED[name] for name in SYSTEM_SIZE}
            | {"n_regimes": true_regimes(wildcards), "seed": config["seed"]}
        ),
        code=code_hash("simulate"),
    shell:
        "smds study simulate {wildcards.study} {params.names} -o {output:q}"
        " --settings {params.settings:q} > {log:q} 2>&1"


rule fit_systems:
    """The paper's methods, and the true model by which their scores are divided."""
    input:
        systems=[rules.simulate.output[0]],
        compiled=COMPILED,
    output:
        f"{RESULTS}/scores/{{study}}/{{systems}}/paper.csv",
    log:
        f"{RESULTS}/logs/fit_systems/{{study}}/{{systems}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/fit_systems/{{study}}/{{systems}}.tsv"
    conda:
        "../../envs/engine.yaml"
    threads: 1
    resources:
        mem_mb=memory(system_mb),
        runtime=minutes(system_seconds),
    params:
        models=f"{RESULTS}/models/{{study}}",
        settings=as_json(
            lambda wildcards: {
                "methods": PLAN.simulated_methods(wildcards.study),
                "seed": config["seed"],
                "model": {name: SIMULATED[name] for name in ("max_iter", "field_noise")},
            }
        ),
        code=code_hash("fit_systems"),
    shell:
        "smds study fit-systems {input.systems:q} -o {output:q} --models {params.models:q}"
        " --settings {params.settings:q} > {log:q} 2>&1"


use rule fit_systems as fit_systems_smds with:
    input:
        systems=lambda wildcards: expand(
            rules.simulate.output, study=wildcards.study, systems=PLAN.our_batches[wildcards.systems]
        ),
        compiled=COMPILED,
    output:
        f"{RESULTS}/scores/{{study}}/smds/{{systems}}.csv",
    log:
        f"{RESULTS}/logs/fit_systems_smds/{{study}}/{{systems}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/fit_systems_smds/{{study}}/{{systems}}.tsv"
    resources:
        mem_mb=memory(system_mb),
        runtime=minutes(our_system_seconds),
    params:
        settings=as_json({"methods": [OURS], "seed": config["seed"], "model": given(config["smds"])}),


SIMULATION_SCORES = expand(rules.fit_systems.output, study=PLAN.studies, systems=PLAN.systems)
if PLAN.wanted([OURS]):
    SIMULATION_SCORES += expand(rules.fit_systems_smds.output, study=PLAN.studies, systems=PLAN.our_batches)
