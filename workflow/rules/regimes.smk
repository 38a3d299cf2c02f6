# Each recording fitted whole, alone or with its group: its regimes and visits, the checks on them, and a report.

from smds.cli.workflow import EXAMPLE, RegimePlan


include: "../functions/regimes.smk"


REGIME_PLAN, REGIMES = RegimePlan(PLAN), config["regimes"]

FOUND = f"{RESULTS}/regimes/{{recording}}"
REGIME_SCORES = f"{RESULTS}/scores/regimes/{{recording}}"
MODEL, GROUP_MODEL = f"{FOUND}/model.nc", f"{RESULTS}/regimes/{{group}}.nc"
CHOICE, GROUP_CHOICE = f"{REGIME_SCORES}/choice.json", f"{RESULTS}/scores/regimes/{{group}}.json"
REGIME_TABLE = f"{RESULTS}/tables/regimes.csv"
REGIME_FILES = [f"{FOUND}/{name}" for name in ("model.nc", "states.nc", "visits.csv", "report.html")]


if REGIME_PLAN.example:

    rule synthesize_regimes:
        """A recording with three known regimes, and tables of those and of a stimulus."""
        output:
            recording=RECORDING.replace("{recording}", EXAMPLE),
            tables=REGIME_PLAN.example_files,
        log:
            f"{RESULTS}/logs/synthesize/{EXAMPLE}.log",
        priority: 50
        localrule: True
        conda:
            "../../envs/data.yaml"
        params:
            settings=as_json({"seed": seed_from(config["seed"], EXAMPLE)}),
            code=code_hash("synthesize_regimes"),
        shell:
            "smds study synthesize-regimes {output.tables:q} -o {output.recording:q}"
            " --settings {params.settings:q} > {log:q} 2>&1"


rule measure:
    input:
        RECORDING,
    output:
        f"{REGIME_SCORES}/size.csv",
    log:
        f"{RESULTS}/logs/measure/{{recording}}.log",
    priority: 50
    localrule: True
    conda:
        "../../envs/engine.yaml"
    params:
        code=code_hash("measure"),
    shell:
        "smds study measure {input:q} -o {output:q} > {log:q} 2>&1"


WHOLE_INPUT = {
    "recording": each_fitted(RECORDING),
    "described": each_fitted(rules.measure.output[0]),
    "compiled": COMPILED,
}


rule choose_regimes:
    """Only where neither the sheet, the config nor labels say how many."""
    input:
        **WHOLE_INPUT,
    output:
        CHOICE,
    log:
        f"{RESULTS}/logs/choose_regimes/{{recording}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/choose_regimes/{{recording}}.tsv"
    priority: 20
    conda:
        "../../envs/engine.yaml"
    threads: our_threads
    resources:
        **whole_resources(n_fits=lambda job: len(job.candidates)),
    params:
        settings=job_settings(
            lambda job: {"model": job.model, "candidates": job.candidates, "names": list(job.fitted)}
        ),
        code=code_hash("fit_regimes"),
    shell:
        "smds study choose-regimes {input.recording:q} -o {output:q} --jobs {threads}"
        " --settings {params.settings:q} > {log:q} 2>&1"


rule fit_regimes:
    input:
        **WHOLE_INPUT,
        tables=fit_labels,
        choice=choice_of,
    output:
        MODEL,
    log:
        f"{RESULTS}/logs/fit_regimes/{{recording}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/fit_regimes/{{recording}}.tsv"
    priority: 20
    conda:
        "../../envs/engine.yaml"
    threads: our_threads
    resources:
        **whole_resources(n_fits=lambda job: 1),
    params:
        settings=job_settings(lambda job: {"model": job.model, "labels": job.fitted}),
        code=code_hash("fit_regimes"),
        files=file_options,
    shell:
        "smds study fit-regimes {input.recording:q} -o {output:q} {params.files} --jobs {threads}"
        " --settings {params.settings:q} > {log:q} 2>&1"


if REGIME_PLAN.groups:

    wildcard_constraints:
        group=one_of(REGIME_PLAN.groups),

    use rule choose_regimes as choose_group_regimes with:
        output:
            GROUP_CHOICE,
        log:
            f"{RESULTS}/logs/choose_group_regimes/{{group}}.log",
        benchmark:
            f"{RESULTS}/benchmarks/choose_group_regimes/{{group}}.tsv"

    use rule fit_regimes as fit_group with:
        output:
            GROUP_MODEL,
        log:
            f"{RESULTS}/logs/fit_group/{{group}}.log",
        benchmark:
            f"{RESULTS}/benchmarks/fit_group/{{group}}.tsv"

    rule take_day:
        input:
            model_of,
        output:
            MODEL,
        log:
            f"{RESULTS}/logs/take_day/{{recording}}.log",
        wildcard_constraints:
            recording=one_of(REGIME_PLAN.group_of),
        priority: 20
        localrule: True
        conda:
            "../../envs/engine.yaml"
        params:
            settings=job_settings(lambda job: {"day": job.day}),
            code=code_hash("take_day"),
        shell:
            "smds study take-day {input:q} -o {output:q} --settings {params.settings:q} > {log:q} 2>&1"

    ruleorder: take_day > fit_regimes


rule list_visits:
    input:
        **WHOLE_INPUT,
        model=MODEL,
    output:
        states=f"{FOUND}/states.nc",
        visits=f"{FOUND}/visits.csv",
        summary=f"{REGIME_SCORES}/summary.csv",
    log:
        f"{RESULTS}/logs/list_visits/{{recording}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/list_visits/{{recording}}.tsv"
    priority: 20
    conda:
        "../../envs/engine.yaml"
    threads: 1
    resources:
        **whole_resources(n_fits=lambda job: 0.05),
    params:
        settings=job_settings(lambda job: {"group": job.group, "dataset": job.name}),
        code=code_hash("list_visits"),
    shell:
        "smds study list-visits {input.model:q} {input.recording:q} {output:q}"
        " --settings {params.settings:q} > {log:q} 2>&1"


rule check_regimes:
    """A job for each check, so that they run side by side and an interruption loses only one."""
    input:
        **WHOLE_INPUT,
        model=model_of,
        labels=table_of("labels"),
    output:
        f"{REGIME_SCORES}/{{check}}.json",
    log:
        f"{RESULTS}/logs/check_regimes/{{recording}}/{{check}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/check_regimes/{{recording}}/{{check}}.tsv"
    wildcard_constraints:
        check="stability|evidence|labels",
    conda:
        "../../envs/engine.yaml"
    threads: our_threads
    resources:
        **whole_resources(n_fits=lambda job: 2 + max(job.refits.values())),
    params:
        settings=job_settings(lambda job: job.refits | {"day": job.day}),
        code=code_hash("check_regimes"),
        files=file_options,
    shell:
        "smds study check-regimes {wildcards.check} {input.model:q} {input.recording:q} -o {output:q}"
        " {params.files} --jobs {threads} --settings {params.settings:q} > {log:q} 2>&1"


rule report_regimes:
    input:
        **WHOLE_INPUT,
        **{option: table_of(option) for option in ("labels", "scored", "events")},
        model=model_of,
        choice=choice_of,
        checks=checks_of,
    output:
        report(
            f"{FOUND}/report.html",
            category="Regimes",
            labels=lambda wildcards: {"recording": regime_job(wildcards).name},
        ),
    log:
        f"{RESULTS}/logs/report_regimes/{{recording}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/report_regimes/{{recording}}.tsv"
    conda:
        "../../envs/report.yaml"
    threads: 1
    resources:
        **whole_resources(n_fits=lambda job: 0.1),
    params:
        settings=job_settings(
            lambda job: {
                "name": job.name,
                "day": job.day,
                "had_labels": any(job.fitted.values()),
                "event_window": REGIMES["event_window"],
            }
        ),
        code=code_hash("report_regimes"),
        files=file_options,
    shell:
        "smds study report-regimes {input.model:q} {input.recording:q} {input.checks:q} -o {output:q}"
        " {params.files} --settings {params.settings:q} > {log:q} 2>&1"


rule tabulate_regimes:
    input:
        for_each_recording(rules.list_visits.output.summary),
    output:
        report(REGIME_TABLE, category="Regimes", labels={"recording": "all, in one table"}),
    log:
        f"{RESULTS}/logs/tabulate_regimes.log",
    localrule: True
    conda:
        "../../envs/engine.yaml"
    params:
        code=code_hash("tabulate_regimes"),
    shell:
        "smds study tabulate-regimes {input:q} -o {output:q} > {log:q} 2>&1"
