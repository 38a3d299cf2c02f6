# What a fold's job is told.


@as_json
def fold_spec(wildcards):
    return PER_FOLD.fold(wildcards.recording, int(wildcards.get("fold", 1)))


def chosen_option(wildcards, input):
    return shlex.join(["--chosen", input.chosen]) if input.chosen else ""
