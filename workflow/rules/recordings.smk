# From a raw file, be it synthetic, downloaded or named in the sheet, to a recording.

from smds.cli.workflow import given, seed_from


include: "../functions/recordings.smk"


SYNTHETIC, SESSIONS = config["synthetic"], config["sessions"]
DOWNLOAD = f"{os.path.normpath(SESSIONS['downloads'])}/{{file}}"
FEATURES = as_json(given(config["features"]))


rule synthesize:
    """Spike times, LFP voltage and behaviour, as NWB."""
    output:
        f"{RESULTS}/raw/{{recording}}.nwb",
    log:
        f"{RESULTS}/logs/synthesize/{{recording}}.log",
    priority: 50
    localrule: True
    conda:
        "../../envs/data.yaml"
    params:
        seed=lambda wildcards: seed_from(config["seed"], wildcards.recording),
        duration=SYNTHETIC["duration"],
        units=SYNTHETIC["n_units"],
        channels=SYNTHETIC["n_channels"],
        code=code_hash("synthesize"),
    shell:
        "smds synthesize -o {output:q} --seed {params.seed} --duration {params.duration}"
        " --units {params.units} --channels {params.channels} > {log:q} 2>&1"


rule features:
    input:
        raw_files,
    output:
        f"{RESULTS}/recordings/{{recording}}.nc",
    log:
        f"{RESULTS}/logs/features/{{recording}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/features/{{recording}}.tsv"
    wildcard_constraints:
        recording=from_source("synthetic", "sheet"),
    priority: 50
    conda:
        "../../envs/data.yaml"
    resources:
        mem_mb=memory(lambda wildcards, input: 600 + min(raw_mb(input), 4000)),
        runtime=minutes(lambda wildcards, input: 0.1 * raw_mb(input)),
    params:
        source=raw_source,
        series=series_options,
        settings=as_json(feature_settings),
        code=code_hash("features"),
    shell:
        "smds features {params.source:q} -o {output:q} {params.series} --settings {params.settings:q}"
        " > {log:q} 2>&1"


# Only a file that is absent has a rule, so Snakemake never deletes one that was fetched or put there by hand.
ABSENT = {file for each in PLAN.recordings.values() for file in each.absent}


rule fetch:
    output:
        DOWNLOAD,
    log:
        f"{RESULTS}/logs/fetch/{{file}}.log",
    wildcard_constraints:
        file=one_of(sorted(ABSENT)),
    priority: 50
    localrule: True
    conda:
        "../../envs/data.yaml"
    resources:
        downloads=1,
    params:
        manifest=PLAN.manifest,
        terms="--accept-terms" if SESSIONS["accept_terms"] else "",
    shell:
        "smds fetch {wildcards.file:q} -o {output:q} --manifest {params.manifest:q} {params.terms} 2>&1"
        " | tee {log:q} >&2"


rule verify:
    """A file that was put there by hand gets the checks of a download."""
    input:
        DOWNLOAD,
    output:
        touch(f"{RESULTS}/logs/verify/{{file}}.done"),
    log:
        f"{RESULTS}/logs/verify/{{file}}.log",
    priority: 50
    localrule: True
    conda:
        "../../envs/data.yaml"
    params:
        manifest=PLAN.manifest,
    shell:
        "smds fetch {wildcards.file:q} -o {input:q} --manifest {params.manifest:q} > {log:q} 2>&1"


rule session:
    """One of the paper's sessions, with the features of its section 2.5.1."""
    input:
        lambda wildcards: expand(DOWNLOAD, file=PLAN.recordings[wildcards.recording].files),
        lambda wildcards: expand(rules.verify.output, file=PLAN.recordings[wildcards.recording].files),
    output:
        f"{RESULTS}/recordings/{{recording}}.nc",
    log:
        f"{RESULTS}/logs/session/{{recording}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/session/{{recording}}.tsv"
    wildcard_constraints:
        recording=from_source("session"),
    priority: 50
    conda:
        "../../envs/data.yaml"
    resources:
        mem_mb=memory(lambda wildcards, input: 1000 + 3 * input.size_mb),
        runtime=minutes(lambda wildcards, input: 0.1 * input.size_mb),
    params:
        name=lambda wildcards: PLAN.recordings[wildcards.recording].name,
        manifest=PLAN.manifest,
        folder=lambda wildcards: SESSIONS["downloads"],
        settings=FEATURES,
        code=code_hash("session"),
    shell:
        "smds session {params.name:q} --folder {params.folder:q} -o {output:q} --manifest {params.manifest:q}"
        " --settings {params.settings:q} > {log:q} 2>&1"
