# Where a recording comes from.

import re


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def from_source(*sources):
    return one_of(key for key, each in PLAN.recordings.items() if each.source in sources)


def raw_file(wildcards):
    path = PLAN.recordings[wildcards.recording].path
    return str(path) if path else rules.synthesize.output[0]


def series_options(wildcards):
    series = given(PLAN.recordings[wildcards.recording].series)
    return shlex.join(f"--{option}={name}" for option, name in series.items())
