"""Run plain Markdown pages as notebooks, and hold what they show to what they give.

In a page of `executed_pages`, each `python` or `bash` block is a cell. A `text` block right after it is what
it prints, and a picture after that is what it draws. A block inside an HTML comment runs unseen: it asserts
what the prose claims. With `-D refresh=1`, the texts and pictures are written anew instead of compared.
"""

import base64
import io
import json
import re
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from sphinx.application import Sphinx
from sphinx.util import logging

CELL = re.compile(
    r"^(?P<block>(?P<unseen><!--\n)?```(?P<language>python|bash)\n(?P<code>(?s:.*?))^```\n(?(unseen)-->\n))"
    r"(?(unseen)|(?:\n```text\n(?P<printed>(?s:.*?))^```\n)?"
    r"(?P<drawn>\n!\[(?P<alt>.*)\]\((?P<picture>.*)\)\n)?)",
    re.MULTILINE,
)
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)")
HEADER = "---\nfile_format: mystnb\nkernelspec: {name: python3}\n---\n"
# Processors differ in their last digits, and a fit can magnify that.
LEEWAY, LEEWAY_IN_LAST_PLACE, LEEWAY_IN_GREY = 0.05, 2, 1.0
N_COLORS = 256


def cell(code: str, **options: object) -> str:
    listed = "".join(f"{name}: {json.dumps(value)}\n" for name, value in options.items())
    return f"```{{code-cell}} ipython3\n---\n{listed}---\n{code}```\n"


def as_cell(block: re.Match[str]) -> str:
    if block["unseen"]:
        return cell(block["code"], tags=["remove-cell"])
    if block["language"] == "bash":
        return block["block"] + cell(f"bash({block['code']!r})\n", tags=["remove-input"])
    return cell(block["code"], tags=["remove-stderr"], mystnb={"image": {"alt": block["alt"] or ""}})


def is_executed(app: Sphinx, name: str) -> bool:
    return any(fnmatch(name, pattern) for pattern in app.config.executed_pages)


def to_notebook(app: Sphinx, name: str, source: list[str]) -> None:
    if is_executed(app, name):
        folder = str((app.srcdir / name).parent) if app.config.refresh else None
        start = f"PICTURES = {folder!r}\n{Path(__file__).with_name('first_cell.py').read_text('utf-8')}"
        source[0] = HEADER + cell(start, tags=["remove-cell"]) + CELL.sub(as_cell, source[0])


def reads_alike(shown: str, printed: str) -> bool:
    """Whether the words are the same, and the numbers nearly so."""
    old, new = (NUMBER.split(" ".join(text.split())) for text in (shown, printed))
    if old[::2] != new[::2]:
        return False
    for one, other in zip(old[1::2], new[1::2], strict=True):
        places = len(one.partition(".")[2])
        leeway = max(LEEWAY * abs(float(one)), LEEWAY_IN_LAST_PLACE * 10**-places if places else 0)
        if abs(float(one) - float(other)) > leeway + 1e-12:
            return False
    return True


def looks_alike(shown: Image.Image, drawn: Image.Image) -> bool:
    old, new = (np.asarray(each.convert("L").reduce(8), float) for each in (shown, drawn))
    return old.shape == new.shape and bool(np.abs(old - new).mean() < LEEWAY_IN_GREY)


def results(outputs: list[dict[str, Any]]) -> tuple[str, list[Image.Image]]:
    """What a cell printed, without progress bars, and what it drew."""
    text = "".join("".join(each["text"]) for each in outputs if each.get("name") == "stdout")
    files = [each["data"]["image/png"] for each in outputs if "image/png" in each.get("data", {})]
    pictures = [Image.open(io.BytesIO(base64.b64decode(file))) for file in files]
    return "".join(f"{line.rstrip()}\n" for line in text.splitlines()), pictures


def faults(page: Path, cells: list[dict[str, Any]], *, refresh: bool) -> list[str]:
    """Where the page differs from its executed cells, after any refreshing."""
    found, remaining = [], iter(cells)

    def renewed(block: re.Match[str]) -> str:
        printed, pictures = results(next(remaining)["outputs"])
        if block["unseen"]:
            return block[0]
        place = f"The block at line {block.string.count(chr(10), 0, block.start()) + 1}"
        if not refresh and not reads_alike(block["printed"] or "", printed):
            found.append(f"{place} now prints:\n{printed}")
        if len(pictures) != bool(block["picture"]):
            found.append(f"{place} draws {len(pictures)} pictures. It may draw one, with a link after it.")
        elif pictures:
            file = page.parent / block["picture"]
            small = pictures[0].convert("RGB").quantize(N_COLORS, Image.Quantize.MAXCOVERAGE)
            if refresh:
                small.save(file, optimize=True)
            elif not file.exists() or not looks_alike(Image.open(file), small):
                found.append(f"{place} no longer draws {file.name}.")
        return block["block"] + (f"\n```text\n{printed}```\n" if printed else "") + (block["drawn"] or "")

    text = CELL.sub(renewed, page.read_text("utf-8"))
    if refresh:
        page.write_text(text, "utf-8")
    return found


def compare(app: Sphinx, doctree: object) -> None:
    if is_executed(app, name := app.env.docname):
        notebook = Path(app.env.mystnb_config.output_folder, f"{name}.ipynb")
        cells = [each for each in json.loads(notebook.read_text("utf-8"))["cells"] if "outputs" in each]
        if not all(each["execution_count"] for each in cells):
            return  # a cell failed, as myst-nb has said
        for fault in faults(app.srcdir / f"{name}.md", cells[1:], refresh=app.config.refresh):
            advice = "If that is right, build with -D refresh=1, and reread the prose."
            logging.getLogger(__name__).warning("%s\n%s", fault.rstrip(), advice, location=name)


def setup(app: Sphinx) -> None:
    app.add_config_value("executed_pages", [], "env")
    app.add_config_value("refresh", False, "env")
    app.connect("source-read", to_notebook, priority=600)
    app.connect("doctree-read", compare)
