# What the jobs of the target `regimes` take, and are told.


def regime_jobs():
    return checked(lambda: REGIME_PLAN.jobs)


def fitted_together(wildcards):
    """The recordings of a job: a group's, or just the one."""
    if group := wildcards.get("group"):
        return REGIME_PLAN.groups[group]
    return [wildcards.recording]


def regime_job(wildcards):
    """Those of a group agree in all that concerns their fit."""
    jobs = regime_jobs()
    return jobs.get(fitted_together(wildcards)[0]) or stop(f"The target regimes has only: {', '.join(jobs)}.")


def of_its_fit(wildcards, own, joint):
    """The file of a job's group, if it has one, or else that of its recording."""
    group = wildcards.get("group") or REGIME_PLAN.group_of.get(wildcards.recording)
    return expand(joint, group=group)[0] if group else expand(own, recording=wildcards.recording)[0]


def each_fitted(pattern):
    return lambda wildcards: expand(pattern, recording=fitted_together(wildcards))


def fit_labels(wildcards):
    return [path for path in regime_job(wildcards).fitted.values() if path]


def for_each_recording(*patterns):
    return lambda wildcards: expand(patterns, recording=regime_jobs())


def table_of(option):
    return lambda wildcards: regime_job(wildcards).files.get(option, [])


def choice_of(wildcards):
    return of_its_fit(wildcards, CHOICE, GROUP_CHOICE) if regime_job(wildcards).candidates else []


def model_of(wildcards):
    return of_its_fit(wildcards, MODEL, GROUP_MODEL)


def checks_of(wildcards):
    return expand(rules.check_regimes.output, check=regime_job(wildcards).checks, **wildcards)


def file_options(wildcards, input):
    """An option for each of these inputs that the job has."""
    options = ("labels", "scored", "events", "choice")
    return shlex.join(f"--{option}={input.get(option)}" for option in options if input.get(option))


def job_settings(choose):
    return as_json(lambda wildcards: choose(regime_job(wildcards)))
