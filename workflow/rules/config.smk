# Fill in the defaults, and refuse a config that the schema does not allow.

import json
from pathlib import Path

from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match
from snakemake.utils import update_config

from smds.cli.workflow import read_yaml

BASE = Path(workflow.basedir)


def stop(message):
    raise WorkflowError(message)


def checked(read, *arguments, **options):
    """Call smds, and show its complaint without a traceback."""
    try:
        return read(*arguments, **options)
    except (ValueError, OSError) as error:
        raise WorkflowError(str(error)) from None


def as_json(settings):
    """A rule's parameter. It is a function so that Snakemake does not take the braces for wildcards."""
    return lambda wildcards: json.dumps(settings(wildcards) if callable(settings) else settings)


def parse_scalars(value, schema):
    """Snakemake leaves every value nested in --config as text: read those that the schema wants otherwise."""
    if isinstance(value, dict):
        known, other = schema.get("properties", {}), schema.get("additionalProperties") or {}
        return {key: parse_scalars(item, known.get(key, other)) for key, item in value.items()}
    if isinstance(value, list):
        return [parse_scalars(item, schema.get("items", {})) for item in value]
    is_text = "string" in schema.get("type", "string") and "anyOf" not in schema
    if isinstance(value, str) and (value == "null" or not is_text):
        try:
            return json.loads(value.lower())
        except ValueError:
            return value
    return value


SCHEMA = read_yaml(BASE / "workflow/schemas/config.schema.yaml")
merged = checked(read_yaml, BASE / "config/config.yaml")
update_config(merged, config)
config.update(parse_scalars(merged, SCHEMA))

if fault := best_match(Draft202012Validator(SCHEMA).iter_errors(config)):
    place = ".".join(map(str, fault.absolute_path)) or "the top level"
    known = ", ".join(fault.schema.get("properties", ()))
    hint = f"The keys there, in lower case, are: {known}." if known else "config/README.md describes it."
    stop(f"The config is wrong at {place}: {fault.message}. {hint}")
