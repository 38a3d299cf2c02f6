# What the config asks for: which systems, recordings, methods and figures, and where they go.

from smds.cli.workflow import make_plan

PLAN = checked(make_plan, config, BASE)
RESULTS = PLAN.results


wildcard_constraints:
    study="stationary|switching",
    systems=r"system-\d+",
    recording=r"[\w-]+",
    fold=r"\d+",
    job=r"\d+",
