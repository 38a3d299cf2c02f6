# Where a recording comes from.

import re


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def from_source(*sources):
    return one_of(key for key, each in PLAN.recordings.items() if each.source in sources)


def raw_files(wildcards):
    recording = PLAN.recordings[wildcards.recording]
    return list(recording.inputs) if recording.path else rules.synthesize.output


def raw_source(wildcards, input):
    return str(PLAN.recordings[wildcards.recording].path or input[0])


def raw_mb(input):
    """The size of a file at an address is unknown."""
    return input.size_mb if len(input) else 4000


def feature_settings(wildcards):
    return given(config["features"]) | PLAN.recordings[wildcards.recording].settings


def series_options(wildcards):
    series = given(PLAN.recordings[wildcards.recording].series)
    return shlex.join(f"--{option}={name}" for option, name in series.items())
