# How a job calls smds, and the steps that concern the software itself.

import shlex

import snakemake
from snakemake.settings.types import DeploymentMethod

from smds.cli.workflow import PACKAGE, code_hash, file_name


include: "../functions/software.smk"


# A shell function, so that a rule reads as the command that a person would type.
SMDS = smds_command()
shell.prefix('set -euo pipefail; smds() ({SMDS} "$@"); ')

# Not ancient(): Snakemake would then overlook the changed sources of every fit that waits for it.
COMPILED = f"{RESULTS}/logs/compiled"


rule compile:
    """Compile the kernels once, before many jobs would each do so."""
    output:
        touch(COMPILED),
    log:
        f"{RESULTS}/logs/compile.log",
    priority: 100
    conda:
        "../../envs/engine.yaml"
    resources:
        mem_mb=lambda wildcards, attempt: 1500 * attempt,
        runtime=lambda wildcards, attempt: 10 * attempt,
    params:
        code=code_hash("compile"),
    shell:
        "smds compile > {log:q} 2>&1"


rule provenance:
    output:
        report(f"{RESULTS}/config.yaml", category="Provenance", labels={"file": "config"}),
        report(f"{RESULTS}/versions.csv", category="Provenance", labels={"file": "versions"}),
    log:
        f"{RESULTS}/logs/provenance.log",
    localrule: True
    conda:
        "../../envs/results.yaml"
    params:
        folder=subpath(output[0], parent=True),
        settings=as_json({"config": config, "snakemake": snakemake.__version__}),
        code=code_hash("provenance"),
    shell:
        "smds study provenance -o {params.folder:q} --settings {params.settings:q} > {log:q} 2>&1"
