# From the jobs' scores to metrics, statistics and claims, or to a check against a published table.


include: "../functions/tables.smk"


TABLE_NAMES = ("metrics", "latent_traces", "behavior_traces", "chunks", "selection", "notes")
CLAIMS = str(BASE / "resources/claims.yaml")


# Tables that were given are taken as they are: no rule can remake them.
if not config["tables"]:

    wildcard_constraints:
        part="(simulations/)?",

    rule collect:
        input:
            scores,
        output:
            **{name: table(name) for name in TABLE_NAMES},
        log:
            f"{RESULTS}/logs/{{part}}collect.log",
        localrule: True
        conda:
            "../../envs/results.yaml"
        params:
            folder=subpath(output.metrics, parent=True),
            settings=as_json(lambda wildcards: {"left_out": [] if wildcards.part else PLAN.left_out}),
            code=code_hash("collect"),
        shell:
            "smds study collect {input:q} -o {params.folder:q} --settings {params.settings:q} > {log:q} 2>&1"

    rule statistics:
        input:
            f"{RESULTS}/{{part}}tables/metrics.csv",
        output:
            table("statistics"),
        log:
            f"{RESULTS}/logs/{{part}}statistics.log",
        localrule: True
        conda:
            "../../envs/results.yaml"
        params:
            alternative=config["statistics"]["alternative"],
            alpha=config["statistics"]["alpha"],
            code=code_hash("statistics"),
        shell:
            "smds statistics {input:q} -o {output:q} --alternative {params.alternative}"
            " --alpha {params.alpha} > {log:q} 2>&1"

    rule bootstrap:
        input:
            f"{RESULTS}/{{part}}tables/chunks.csv",
        output:
            table("bootstrap"),
        log:
            f"{RESULTS}/logs/{{part}}bootstrap.log",
        localrule: True
        conda:
            "../../envs/results.yaml"
        params:
            alpha=config["statistics"]["alpha"],
            code=code_hash("bootstrap"),
        shell:
            "smds bootstrap {input:q} -o {output:q} --alpha {params.alpha} > {log:q} 2>&1"

    rule claims:
        input:
            tables=[f"{RESULTS}/{{part}}tables/{name}.csv" for name in ("metrics", "statistics")],
            claims=CLAIMS,
        output:
            table("claims"),
        log:
            f"{RESULTS}/logs/{{part}}claims.log",
        localrule: True
        conda:
            "../../envs/results.yaml"
        params:
            code=code_hash("claims"),
        shell:
            "smds claims {input.tables:q} -o {output:q} --claims {input.claims:q} > {log:q} 2>&1"

    rule summarize:
        input:
            [f"{RESULTS}/{{part}}tables/{name}.csv" for name in ("claims", "statistics", "notes")],
            rules.provenance.output,
        output:
            report(f"{RESULTS}/{{part}}summary.html", category="Claims, statistics, config and versions"),
        log:
            f"{RESULTS}/logs/{{part}}summarize.log",
        localrule: True
        conda:
            "../../envs/results.yaml"
        params:
            code=code_hash("summarize"),
        shell:
            "smds study summarize {input:q} -o {output:q} > {log:q} 2>&1"


rule recompute:
    """Fit one method to one fold again, and compare its metrics with the table."""
    input:
        published=f"{PLAN.simulation_tables if PLAN.studies else PLAN.tables}/metrics.csv",
        scores=recomputed_scores,
    log:
        f"{RESULTS}/logs/recompute.log",
    localrule: True
    conda:
        "../../envs/results.yaml"
    params:
        settings=as_json({"tolerance": config["tolerance"], **(PLAN.recompute or {})}),
    shell:
        "smds study check {input.published:q} {input.scores:q} --settings {params.settings:q} 2>&1"
        " | tee {log:q}"
