"""The site's extensions notice what goes stale. `.ci/run` builds the site itself."""

import base64
import io

import pytest
from executed_pages import CELL, as_cell, faults, reads_alike
from PIL import Image
from repository_pages import DOCS, ROOT, markdown_of, relinked, sidebar

PAGE = """# A page

```python
print(0.51)
```

```text
0.51
```

![A picture](picture.png)

<!--
```python
assert True
```
-->

```bash
smds --version
```

Prose.
"""


def executed(printed, grey, version=""):
    Image.new("L", (16, 16), grey).save(file := io.BytesIO(), "png")
    picture = {"data": {"image/png": base64.b64encode(file.getvalue()).decode()}}
    outputs = [{"name": "stdout", "text": [printed]}, {"name": "stderr", "text": ["a progress bar"]}, picture]
    return [{"outputs": outputs}, {"outputs": []}, {"outputs": [{"name": "stdout", "text": version}]}]


def test_every_block_becomes_a_cell_and_what_it_showed_is_dropped():
    notebook = CELL.sub(as_cell, PAGE)
    assert notebook.count("{code-cell}") == 3
    assert "assert True" in notebook and "Prose." in notebook
    assert not any(part in notebook for part in ("<!--", "```text", "picture.png"))


def test_a_page_is_held_to_what_it_prints_and_draws_until_it_is_refreshed(tmp_path):
    (page := tmp_path / "page.md").write_text(PAGE)
    assert faults(page, executed("0.51", 200), refresh=True) == []
    assert page.read_text() == PAGE
    assert faults(page, executed("0.52", 200), refresh=False) == []

    changed = executed("0.61", 100, "smds 1")
    printed, drawn, unexpected = faults(page, changed, refresh=False)
    assert "0.61" in printed and "picture.png" in drawn and "smds 1" in unexpected
    assert page.read_text() == PAGE
    assert faults(page, changed, refresh=True) == faults(page, changed, refresh=False) == []


@pytest.mark.parametrize(
    ("shown", "printed", "is_alike"),
    [
        ("kappa  0.04", "kappa 0.06", True),
        ("kappa 0.04", "kappa 0.07", False),
        ("28 iterations", "29 iterations", True),
        ("3 regimes", "2 regimes", False),
        ("gain 0.07", "gain -0.07", False),
        ("evidence", "no evidence", False),
        ("", "UserWarning: Set aside", False),
    ],
)
def test_only_the_last_digits_may_differ(shown, printed, is_alike):
    assert reads_alike(shown, printed) == is_alike


@pytest.mark.parametrize(
    ("link", "in_site"),
    [
        ("../README.md#install", "index.md#install"),
        ("../config/README.md#fusion", "_linked/config-README.md#fusion"),
        ("tutorials", "_linked/docs-tutorials.md"),
        ("../resources/claims.yaml", "../resources/claims.yaml"),
        ("../absent.md", "../absent.md"),
        ("#limits", "#limits"),
        ("https://example.invalid/a.md", "https://example.invalid/a.md"),
    ],
)
def test_links_lead_to_the_sites_pages(link, in_site):
    assert relinked(f"[text]({link})", DOCS, DOCS) == f"[text]({in_site})"


def test_a_folder_is_listed_and_the_readme_gives_the_sidebar():
    assert "- [`regimes.md`](regimes.md)" in markdown_of(DOCS / "tutorials")[0]
    assert ":caption: Tutorials\n\ndocs/tutorials/regimes.md\n" in sidebar(markdown_of(ROOT / "README.md")[0])
