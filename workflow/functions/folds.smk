# What a fold's job is told.


@as_json
def fold_spec(wildcards):
    each = RECORDINGS[wildcards.recording]
    return {
        "dataset": each.name,
        "group": each.group,
        "number": int(wildcards.get("fold", 1)),
        "n_folds": PROTOCOL["n_folds"],
        "seed": config["seed"],
        "n_channels": PROTOCOL["n_channels"],
    }


def chosen_option(wildcards, input):
    return shlex.join(["--chosen", input.chosen]) if input.chosen else ""
