import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import smds

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "config/README.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES += sorted(ROOT.glob("docs/tutorials/*.md"))
RUN_BY_SPHINX = [*ROOT.glob("docs/tutorials/*.md"), ROOT / "docs/experiments.md"]  # as in docs/conf.py


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page) and page not in RUN_BY_SPHINX],
    ids=lambda page: page.name,
)
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(compile("\n".join(examples(page)), page.name, "exec"), names)
    assert "smds" in names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", ["CONTRIBUTING.md", "docs/architecture.md"])
def test_the_files_that_a_maintainer_is_sent_to_exist(page):
    paths = re.findall(r"`([\w/]+(?:/|\.py|\.smk))`", (ROOT / page).read_text(encoding="utf-8"))
    assert paths
    assert [
        path for path in paths if not (ROOT / path).exists() and not any(ROOT.glob(f"smds/**/{path}"))
    ] == []


def test_the_examples_pass_ruff(tmp_path):
    """ruff formats the code in Markdown, but does not check it."""
    for page in filter(examples, PAGES):
        (tmp_path / f"{page.parent.name}_{page.stem}.py").write_text("\n".join(examples(page)), "utf-8")
    # A page imports where it first needs to.
    options = ["--no-cache", "--config", ROOT / "pyproject.toml", "--ignore", "E402,I001", tmp_path]
    done = subprocess.run([sys.executable, "-m", "ruff", "check", *options], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_reference_lists_every_public_name_and_method():
    listed = set(re.findall(r"`(?:smds\.)?(\w+)`", (ROOT / "docs/reference.md").read_text("utf-8")))
    methods = {name for name in vars(smds.SMDS) if name[0] != "_" and callable(getattr(smds.SMDS, name))}
    assert {*smds.__all__, *methods} <= listed


def wording(node):
    """The literal text in an expression, with a gap for each value that is filled in."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value
    if isinstance(node, ast.BinOp):
        return wording(node.left) + wording(node.right)
    return "".join(map(wording, node.values)) if isinstance(node, ast.JoinedStr) else "…"


def texts_in_the_source():
    """All texts; and those of the warnings, with the reasons that `describe` gives for setting aside."""
    texts, warned = set(), set()
    for file in ROOT.glob("smds/**/*.py"):
        nodes = list(ast.walk(ast.parse(file.read_text("utf-8"))))
        texts |= set(map(wording, nodes))
        assigned = [node for node in nodes if isinstance(node, ast.Assign)]
        for call in (node for node in nodes if isinstance(node, ast.Call) and node.args):
            if (
                place := {"warn": 0, "warnings.warn": 0, "describe": -1}.get(ast.unparse(call.func))
            ) is not None:
                text = call.args[place]
                values = [
                    each.value for each in assigned if ast.unparse(each.targets[0]) == ast.unparse(text)
                ]
                warned |= set(map(wording, [text, *values]))
    return texts, warned - {"…"}


def test_the_page_of_warnings_quotes_each_one_and_no_other():
    page = (ROOT / "docs/settings.md").read_text("utf-8").partition("\n## Warnings\n")[2]
    cells = "\n".join(re.findall(r"^\|([^|]*)\|", page, re.MULTILINE))
    quotes = ["Set aside:", *re.findall(r'"(.+?)"', cells)]
    patterns = [re.compile(".*".join(re.escape(part.strip()) for part in each.split("…"))) for each in quotes]
    texts, warned = texts_in_the_source()
    assert len(warned) > 50
    assert [text for text in warned if not any(pattern.search(text) for pattern in patterns)] == []
    assert [pattern.pattern for pattern in patterns if not any(map(pattern.search, texts))] == []
