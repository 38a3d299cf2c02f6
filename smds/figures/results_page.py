"""A run's tables and config as a web page, since Snakemake's report offers a CSV file only for download."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

from smds.evaluation.tables import read_table
from smds.storage.atomic import atomic_path

HEAD = """<!DOCTYPE html>
<meta charset="utf-8">
<title>smds: claims, statistics, config and versions</title>
<style>
body { font: 13px sans-serif; margin: 1.5em; background: white }
table { border-collapse: collapse; width: max-content }
td { max-width: 26em }
th, td { border-bottom: 1px solid #ddd; padding: 0.3em 0.6em; text-align: left; vertical-align: top }
th { position: sticky; top: 0; background: #eee }
</style>
"""
# The verdict goes beside the claim, where it shows without scrolling.
FIRST = ("section", "claim", "verdict")


def write_results_page(files: Sequence[Path], path: Path) -> None:
    sections = (f"<h2>{escape(file.stem.capitalize())}</h2>\n{_body(file)}\n" for file in files)
    with atomic_path(path) as temporary:
        temporary.write_text(HEAD + "".join(sections), "utf-8")


def _body(file: Path) -> str:
    if file.suffix != ".csv":
        return f"<pre>{escape(file.read_text('utf-8'))}</pre>"
    table = read_table(file)
    cells = table.astype(object).map(lambda cell: f"{cell:.3g}" if isinstance(cell, float) else cell)
    cells = cells.where(table.notna(), "")
    filled = sorted(cells.columns[(cells != "").any()], key=lambda name: name not in FIRST)
    return cells[filled].to_html(index=False, border=0) if len(table) else "<p>None.</p>"
