"""All that a study folder imports. Folders outlive releases, so these names and their members must stay."""

from smds.cli.workflow.fold_plan import FoldPlan
from smds.cli.workflow.plan import given, make_plan
from smds.cli.workflow.regime_plan import EXAMPLE, RegimePlan
from smds.cli.workflow.steps import code_hash
from smds.data.text import read_yaml
from smds.evaluation.method_names import OURS
from smds.evaluation.names import file_name, seed_from
from smds.storage.sources import PACKAGE

__all__ = [
    "EXAMPLE",
    "OURS",
    "PACKAGE",
    "FoldPlan",
    "RegimePlan",
    "code_hash",
    "file_name",
    "given",
    "make_plan",
    "read_yaml",
    "seed_from",
]
