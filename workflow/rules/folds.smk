# The studies on each fold of each recording: the paper's section 2.5.2, and SMDS and ridge beside it.

from smds.evaluation.methods import BOTH, PAPER_METHODS


include: "../functions/folds.smk"


PROTOCOL, FUSED = config["protocol"], config["fusion"]
PAPER_MODEL = {
    name: PROTOCOL[name]
    for name in ("n_latents", "n_regimes", "max_iter", "field_noise", "share_observations")
}
OUR_MODEL = {name: PROTOCOL[name] for name in ("n_latents", "n_regimes")} | given(config["smds"])
CANDIDATES = given(config["selection"])
COMPARED = wanted(STUDY_METHODS["comparison"])
NEEDS_TAU = FUSION or any(PAPER_METHODS[method].modalities == BOTH for method in COMPARED)

RECORDING = f"{RESULTS}/recordings/{{recording}}.nc"
FOLD = "{recording}/fold-{fold}"
MODELS = f"{RESULTS}/models/recordings/{FOLD}"


rule describe:
    input:
        RECORDING,
    output:
        f"{RESULTS}/scores/recordings/{{recording}}/described.csv",
    log:
        f"{RESULTS}/logs/describe/{{recording}}.log",
    priority: 50
    localrule: True
    conda:
        "../../envs/engine.yaml"
    params:
        fold=fold_spec,
        code=source_hash("evaluation.recording_fold"),
    shell:
        "smds study describe {input:q} -o {output:q} --fold {params.fold:q} > {log:q} 2>&1"


FOLD_INPUT = {"recording": RECORDING, "described": rules.describe.output[0]}


rule search_tau:
    input:
        **FOLD_INPUT,
        compiled=COMPILED,
    output:
        f"{RESULTS}/scores/recordings/{FOLD}/tau.csv",
    log:
        f"{RESULTS}/logs/search_tau/{FOLD}.log",
    benchmark:
        f"{RESULTS}/benchmarks/search_tau/{FOLD}.tsv"
    priority: 20
    conda:
        "../../envs/engine.yaml"
    threads: 1
    resources:
        **fold_resources(PAPER_MODEL, n_fits=0.2 * len(PROTOCOL["tau"]) * PROTOCOL["n_inner_folds"]),
    params:
        fold=fold_spec,
        models=MODELS,
        settings=as_json(
            {"model": PAPER_MODEL, "candidates": PROTOCOL["tau"], "n_inner_folds": PROTOCOL["n_inner_folds"]}
        ),
        code=source_hash("evaluation.protocol"),
    shell:
        "smds study search-tau {input.recording:q} -o {output:q} --models {params.models:q}"
        " --fold {params.fold:q} --settings {params.settings:q} > {log:q} 2>&1"


rule compare:
    input:
        **FOLD_INPUT,
        chosen=rules.search_tau.output[0] if NEEDS_TAU else [],
        compiled=COMPILED,
    output:
        f"{RESULTS}/scores/recordings/{FOLD}/paper.csv",
    log:
        f"{RESULTS}/logs/compare/{FOLD}.log",
    benchmark:
        f"{RESULTS}/benchmarks/compare/{FOLD}.tsv"
    priority: 10
    conda:
        "../../envs/engine.yaml"
    threads: 1
    resources:
        **fold_resources(PAPER_MODEL, n_fits=4),
    params:
        fold=fold_spec,
        models=MODELS,
        chosen=chosen_option,
        settings=as_json({"model": PAPER_MODEL, "methods": COMPARED}),
        code=source_hash("evaluation.protocol"),
    shell:
        "smds study compare {input.recording:q} -o {output:q} --models {params.models:q} {params.chosen}"
        " --fold {params.fold:q} --settings {params.settings:q} > {log:q} 2>&1"


rule fuse:
    """It waits for the comparison, whose models serve its first draw too."""
    input:
        **FOLD_INPUT,
        chosen=rules.search_tau.output[0],
        compared=rules.compare.output[0],
    output:
        f"{RESULTS}/scores/recordings/{FOLD}/fusion-{{job}}.csv",
    log:
        f"{RESULTS}/logs/fuse/{FOLD}-{{job}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/fuse/{FOLD}-{{job}}.tsv"
    conda:
        "../../envs/engine.yaml"
    threads: 1
    resources:
        **fold_resources(
            PAPER_MODEL,
            n_fits=FUSED["n_draws"]
            * ceil(((len(FUSED["channel_counts"]) + 1) ** 2 - 1) / FUSED["jobs_per_fold"]),
        ),
    params:
        fold=fold_spec,
        models=MODELS,
        settings=as_json(
            lambda wildcards: {
                "model": PAPER_MODEL,
                "job": int(wildcards.job),
                "n_jobs": FUSED["jobs_per_fold"],
            }
            | {name: FUSED[name] for name in ("channel_counts", "n_draws")}
        ),
        code=source_hash("evaluation.protocol"),
    shell:
        "smds study fuse {input.recording:q} -o {output:q} --models {params.models:q} --chosen {input.chosen:q}"
        " --fold {params.fold:q} --settings {params.settings:q} > {log:q} 2>&1"


rule select:
    input:
        **FOLD_INPUT,
        compiled=COMPILED,
    output:
        f"{RESULTS}/scores/recordings/{FOLD}/selection.csv",
    log:
        f"{RESULTS}/logs/select/{FOLD}.log",
    benchmark:
        f"{RESULTS}/benchmarks/select/{FOLD}.tsv"
    priority: 20
    conda:
        "../../envs/engine.yaml"
    threads: 1
    resources:
        **fold_resources(OUR_MODEL, candidates=CANDIDATES, n_fits=prod(map(len, CANDIDATES.values()))),
    params:
        fold=fold_spec,
        settings=as_json({"model": OUR_MODEL, "candidates": CANDIDATES}),
        code=source_hash("evaluation.selection_study"),
    shell:
        "smds study select {input.recording:q} -o {output:q}"
        " --fold {params.fold:q} --settings {params.settings:q} > {log:q} 2>&1"


rule decode:
    """SMDS, also as units drop out."""
    input:
        **FOLD_INPUT,
        chosen=rules.select.output[0] if CANDIDATES else [],
        compiled=COMPILED,
    output:
        f"{RESULTS}/scores/recordings/{FOLD}/smds.csv",
    log:
        f"{RESULTS}/logs/decode/{FOLD}.log",
    benchmark:
        f"{RESULTS}/benchmarks/decode/{FOLD}.tsv"
    conda:
        "../../envs/engine.yaml"
    threads: 1
    resources:
        **fold_resources(OUR_MODEL, candidates=CANDIDATES),
    params:
        fold=fold_spec,
        models=MODELS,
        chosen=chosen_option,
        settings=as_json(
            {"model": OUR_MODEL, "decoder": given(config["decoder"]), "dropout": config["dropout"]}
        ),
        code=source_hash("evaluation.our_method", "decoder"),
    shell:
        "smds study decode {input.recording:q} -o {output:q} --models {params.models:q} {params.chosen}"
        " --fold {params.fold:q} --settings {params.settings:q} > {log:q} 2>&1"


rule ridge:
    input:
        **FOLD_INPUT,
    output:
        f"{RESULTS}/scores/recordings/{FOLD}/ridge.csv",
    log:
        f"{RESULTS}/logs/ridge/{FOLD}.log",
    benchmark:
        f"{RESULTS}/benchmarks/ridge/{FOLD}.tsv"
    conda:
        "../../envs/engine.yaml"
    threads: 1
    resources:
        **ridge_resources(config["ridge"]["history"]),
    params:
        fold=fold_spec,
        settings=as_json(config["ridge"] | {"dropout": config["dropout"]}),
        code=source_hash("evaluation.ridge"),
    shell:
        "smds study ridge {input.recording:q} -o {output:q}"
        " --fold {params.fold:q} --settings {params.settings:q} > {log:q} 2>&1"


FOLD_STEPS = [
    (rules.describe, True),
    (rules.search_tau, NEEDS_TAU),
    (rules.compare, COMPARED),
    (rules.fuse, FUSION),
    (rules.select, CANDIDATES and wanted([OURS])),
    (rules.decode, wanted([OURS])),
    (rules.ridge, wanted([RIDGE])),
]
RECORDING_SCORES = [
    path
    for step, asked in FOLD_STEPS
    if asked
    for path in expand(
        step.output, recording=RECORDINGS, fold=FOLDS, job=range(1, FUSED["jobs_per_fold"] + 1)
    )
]
