# A rule for each figure, so that `snakemake figure4` is one job once the tables are there.

DRAWN_FROM = {"figure6": "latent_traces", "figure9": "behavior_traces", "decoding": "bootstrap"}


for figure, folder in (PLAN.figure_tables | {"decoding": PLAN.tables}).items():

    rule:
        name:
            figure
        input:
            [f"{folder}/{name}.csv" for name in ("metrics", DRAWN_FROM.get(figure, "statistics"))],
        output:
            png=report(
                f"{RESULTS}/figures/{figure}.png",
                caption=f"../report/{figure}.rst",
                category="Figures",
                labels={"figure": figure.replace("figure", "figure ").capitalize()},
            ),
            others=multiext(f"{RESULTS}/figures/{figure}", ".pdf", ".csv"),
        log:
            f"{RESULTS}/logs/figures/{figure}.log",
        localrule: True
        conda:
            "../../envs/results.yaml"
        params:
            figure=figure,
            tables=subpath(input[0], parent=True),
            folder=subpath(output.png, parent=True),
            code=code_hash("figure"),
        shell:
            "smds figure {params.figure} --tables {params.tables:q} -o {params.folder:q} > {log:q} 2>&1"


rule overview:
    input:
        RECORDING,
    output:
        png=report(
            f"{RESULTS}/figures/overview/{{recording}}.png",
            caption="../report/overview.rst",
            category="Recordings",
            labels=lambda wildcards: {"recording": PLAN.recordings[wildcards.recording].name},
        ),
        others=multiext(f"{RESULTS}/figures/overview/{{recording}}", ".pdf", ".csv"),
    log:
        f"{RESULTS}/logs/overview/{{recording}}.log",
    localrule: True
    conda:
        "../../envs/results.yaml"
    params:
        name=lambda wildcards: PLAN.recordings[wildcards.recording].name,
        stem=subpath(output.png, strip_suffix=".png"),
        code=code_hash("overview"),
    shell:
        "smds overview {input:q} --name={params.name:q} -o {params.stem:q} > {log:q} 2>&1"
