# What the jobs of the target `regimes` take, and are told.


def regime_jobs():
    return checked(lambda: REGIME_PLAN.jobs)


def regime_job(wildcards):
    jobs = regime_jobs()
    return jobs.get(wildcards.recording) or stop(f"The target regimes has only: {', '.join(jobs)}.")


def for_each_recording(*patterns):
    return lambda wildcards: expand(patterns, recording=regime_jobs())


def table_of(option):
    return lambda wildcards: regime_job(wildcards).files.get(option, [])


def choice_of(wildcards):
    return rules.choose_regimes.output if regime_job(wildcards).candidates else []


def checks_of(wildcards):
    return expand(rules.check_regimes.output, check=regime_job(wildcards).checks, **wildcards)


def file_options(wildcards, input):
    """An option for each of these inputs that the job has."""
    options = ("labels", "scored", "events", "choice")
    return shlex.join(f"--{option}={input.get(option)}" for option in options if input.get(option))


def regime_threads(wildcards):
    """The example is too short to gain from more, and would keep other jobs waiting."""
    return 1 if wildcards.recording in REGIME_PLAN.example else REGIMES["threads"]


def job_settings(choose):
    return as_json(lambda wildcards: choose(regime_job(wildcards)))
