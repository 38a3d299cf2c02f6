"""All that a study folder imports. Folders outlive releases, so these names stay, and mean what they mean."""

from smds.cli.workflow.steps import code_hash

__all__ = ["code_hash"]
