"""Laying the workflow out in a folder of the user's."""

from pathlib import Path

from smds.storage.atomic import atomic_path
from smds.storage.sources import PACKAGE

PARTS = ("Snakefile", "workflow/**/*", "config/*", "envs/*", "profiles/*/*", "resources/*.yaml")


def lay_out(folder: Path) -> tuple[list[Path], list[Path]]:
    """Copy each file that `folder` lacks. Returns those written, and those kept although they differ."""
    # A wheel carries the workflow inside the package; a checkout has it beside the package.
    source = PACKAGE / "template" if (PACKAGE / "template").is_dir() else PACKAGE.parent
    written, kept = [], []
    for original in sorted(path for part in PARTS for path in source.glob(part) if path.is_file()):
        copy, content = folder / original.relative_to(source), original.read_bytes()
        if not (copy.exists() or copy.is_symlink()):
            with atomic_path(copy) as temporary:
                temporary.write_bytes(content)  # without the mode of a read-only install
            written.append(copy)
        elif not copy.is_file() or copy.read_bytes() != content:
            kept.append(copy)
    return written, kept
