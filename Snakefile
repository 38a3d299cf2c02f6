# Simulate or fetch → features → a fit for each fold → metrics → statistics → figures.
#
# snakemake --cores all                                      a small run, with no network
# snakemake regimes --cores all --config recordings=SHEET    the regimes of your own recordings
# snakemake --cores all --config recordings=SHEET            the methods compared on them
# snakemake --cores all --configfile config/paper.yaml       the paper, at full scale

from snakemake.utils import min_version

min_version("9.13")


report: "workflow/report/workflow.rst"


include: "workflow/rules/config.smk"
include: "workflow/rules/plan.smk"
include: "workflow/rules/software.smk"
include: "workflow/rules/resources.smk"
include: "workflow/rules/simulations.smk"
include: "workflow/rules/recordings.smk"
include: "workflow/rules/folds.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/regimes.smk"
include: "workflow/rules/messages.smk"


rule all:
    default_target: True
    input:
        expand(f"{RESULTS}/figures/{{name}}.png", name=PLAN.figures),
        [] if config["tables"] or not PLAN.recordings else f"{RESULTS}/figures/decoding.png",
        [] if config["tables"] else expand(rules.overview.output.png, recording=PLAN.recordings),
        [] if config["tables"] else [f"{PLAN.tables}/claims.csv", f"{RESULTS}/summary.html"],
        [] if config["tables"] else expand(REGIME_FILES, recording=REGIME_PLAN.example),
        REGIME_TABLE if REGIME_PLAN.example and not (REGIME_PLAN.real or config["tables"]) else [],


rule regimes:
    """Each recording's regimes, visits and report, and one table of them all."""
    input:
        for_each_recording(*REGIME_FILES),
        REGIME_TABLE,


rule simulations:
    """The simulation study alone, which needs no download."""
    input:
        expand(f"{RESULTS}/figures/{{name}}.png", name=PLAN.simulation_figures),
        []
        if config["tables"]
        else [f"{PLAN.simulation_tables}/claims.csv", f"{RESULTS}/simulations/summary.html"],
