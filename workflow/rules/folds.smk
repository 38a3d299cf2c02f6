# The studies on each fold of each recording: the paper's section 2.5.2, and SMDS and two baselines beside it.

from smds.cli.workflow import FoldPlan


include: "../functions/folds.smk"


PER_FOLD = FoldPlan(PLAN)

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
        code=code_hash("describe"),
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
        **fold_resources(PER_FOLD.paper_model, PER_FOLD.n_fits["search_tau"]),
    params:
        fold=fold_spec,
        models=MODELS,
        settings=as_json(PER_FOLD.settings["search_tau"]),
        code=code_hash("protocol"),
    shell:
        "smds study search-tau {input.recording:q} -o {output:q} --models {params.models:q}"
        " --fold {params.fold:q} --settings {params.settings:q} > {log:q} 2>&1"


rule compare:
    input:
        **FOLD_INPUT,
        chosen=rules.search_tau.output[0] if "search_tau" in PER_FOLD.steps else [],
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
        **fold_resources(PER_FOLD.paper_model, PER_FOLD.n_fits["compare"]),
    params:
        fold=fold_spec,
        models=MODELS,
        chosen=chosen_option,
        settings=as_json(PER_FOLD.settings["compare"]),
        code=code_hash("protocol"),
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
        **fold_resources(PER_FOLD.paper_model, PER_FOLD.n_fits["fuse"]),
    params:
        fold=fold_spec,
        models=MODELS,
        settings=as_json(lambda wildcards: PER_FOLD.settings["fuse"] | {"job": int(wildcards.job)}),
        code=code_hash("protocol"),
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
    threads: our_threads
    resources:
        **our_fold_resources(PER_FOLD.our_model, PER_FOLD.n_fits["select"], PER_FOLD.candidates),
    params:
        fold=fold_spec,
        settings=as_json(PER_FOLD.settings["select"]),
        code=code_hash("select"),
    shell:
        "smds study select {input.recording:q} -o {output:q} --jobs {threads}"
        " --fold {params.fold:q} --settings {params.settings:q} > {log:q} 2>&1"


rule decode:
    """SMDS, also as units drop out."""
    input:
        **FOLD_INPUT,
        chosen=rules.select.output[0] if PER_FOLD.candidates else [],
        compiled=COMPILED,
    output:
        f"{RESULTS}/scores/recordings/{FOLD}/smds.csv",
    log:
        f"{RESULTS}/logs/decode/{FOLD}.log",
    benchmark:
        f"{RESULTS}/benchmarks/decode/{FOLD}.tsv"
    conda:
        "../../envs/engine.yaml"
    threads: our_threads
    resources:
        **decode_resources(PER_FOLD.our_model, PER_FOLD.candidates),
    params:
        fold=fold_spec,
        models=MODELS,
        chosen=chosen_option,
        settings=as_json(PER_FOLD.settings["decode"]),
        code=code_hash("decode"),
    shell:
        "smds study decode {input.recording:q} -o {output:q} --models {params.models:q} {params.chosen}"
        " --jobs {threads} --fold {params.fold:q} --settings {params.settings:q} > {log:q} 2>&1"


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
        settings=as_json(PER_FOLD.settings["ridge"]),
        code=code_hash("ridge"),
    shell:
        "smds study ridge {input.recording:q} -o {output:q}"
        " --fold {params.fold:q} --settings {params.settings:q} > {log:q} 2>&1"


rule kalman:
    input:
        **FOLD_INPUT,
    output:
        f"{RESULTS}/scores/recordings/{FOLD}/kalman.csv",
    log:
        f"{RESULTS}/logs/kalman/{FOLD}.log",
    benchmark:
        f"{RESULTS}/benchmarks/kalman/{FOLD}.tsv"
    conda:
        "../../envs/engine.yaml"
    threads: 1
    resources:
        **kalman_resources(),
    params:
        fold=fold_spec,
        settings=as_json(PER_FOLD.settings["kalman"]),
        code=code_hash("kalman"),
    shell:
        "smds study kalman {input.recording:q} -o {output:q}"
        " --fold {params.fold:q} --settings {params.settings:q} > {log:q} 2>&1"


RECORDING_SCORES = expand(
    [getattr(rules, step).output[0] for step in PER_FOLD.steps],
    recording=PLAN.recordings,
    fold=PLAN.folds,
    job=PER_FOLD.fusion_jobs,
)
