# How a job calls smds, and the steps that concern the software itself.

import shlex

import snakemake
from snakemake.settings.types import DeploymentMethod

from smds.evaluation.sources import PACKAGE, source_hash


def smds_command():
    """Run the very package that this workflow imported, in the rule's conda environment if it has one."""
    isolated = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
    path = PACKAGE.parent
    if isolated and path != BASE.resolve():
        # The rest of site-packages must not leak into the environment.
        path = Path(".snakemake/packages", file_name(str(PACKAGE))).resolve()
        path.mkdir(parents=True, exist_ok=True)
        if not (path / "smds").is_symlink():
            (path / "smds").symlink_to(PACKAGE)
    python = "python" if isolated else sys.executable
    return f"PYTHONPATH={shlex.quote(str(path))} {shlex.quote(python)} -m smds"


SMDS = smds_command()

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
        code=source_hash("inference"),
    shell:
        "{SMDS} compile > {log:q} 2>&1"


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
        settings=as_json({"config": config, "snakemake": snakemake.__version__}),
        code=source_hash("_version"),
    shell:
        "{SMDS} study provenance -o {RESULTS:q} --settings {params.settings:q} > {log:q} 2>&1"
