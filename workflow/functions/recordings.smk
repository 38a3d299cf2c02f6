# Where a recording comes from.


def from_source(*sources):
    return one_of(key for key, each in RECORDINGS.items() if each.source in sources)


def raw_file(wildcards):
    each = RECORDINGS[wildcards.recording]
    return str(each.row.path) if each.source == "sheet" else rules.synthesize.output[0]


def series_options(wildcards):
    each = RECORDINGS[wildcards.recording]
    names = (
        {"behavior": each.row.behavior, "lfp": each.row.lfp}
        if each.source == "sheet"
        else {"behavior": "velocity"}
    )
    return shlex.join(f"--{option}={name}" for option, name in given(names).items())
