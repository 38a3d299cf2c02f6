"""Links that work on a forge work in the site too.

The README is the first page, and its list of pages is the sidebar. Any other Markdown file outside docs/, and
any folder, gets a page in docs/_linked/ if a link leads to it. MyST offers all other files for download.
"""

import os
import re
from pathlib import Path

from sphinx.application import Sphinx

DOCS = Path(__file__).resolve().parents[1]
ROOT, LINKED = DOCS.parent, DOCS / "_linked"
README = ROOT / "README.md"
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def in_site(path: Path) -> Path:
    """The source that stands for a file or folder of the repository."""
    if path == README:
        return DOCS / "index.md"
    if path.is_dir() or (path.suffix == ".md" and path.exists() and DOCS not in path.parents):
        return LINKED / f"{'-'.join(path.relative_to(ROOT).parts).removesuffix('.md')}.md"
    return path


def markdown_of(path: Path) -> tuple[str, Path]:
    """A file's text or a folder's listing, and the folder at which its links start."""
    if not path.is_dir():
        return path.read_text("utf-8"), path.parent
    names = sorted(each.name for each in path.iterdir() if not each.name.startswith((".", "__")))
    listing = "".join(f"- [`{name}`]({name})\n" for name in names)
    return f"# `{path.relative_to(ROOT).as_posix()}/`\n\n{listing}", path


def relinked(text: str, old_folder: Path, new_folder: Path) -> str:
    def moved(link: re.Match[str]) -> str:
        return Path(os.path.relpath(in_site((old_folder / link[0]).resolve()), new_folder)).as_posix()

    return LINK.sub(moved, text)


def sidebar(readme: str) -> str:
    """A toctree for each heading under "Manual", of the pages that it links to."""
    trees = ""
    for section in readme.partition("\n## Manual\n")[2].split("\n### ")[1:]:
        pages = "\n".join(dict.fromkeys(link for link in LINK.findall(section) if link.endswith(".md")))
        trees += f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n\n{pages}\n```\n"
    return trees


def write_linked_pages(app: Sphinx) -> None:
    waiting = [README, *(page for page in DOCS.rglob("*.md") if page.relative_to(DOCS).parts[0][0] != "_")]
    seen, pages = set(waiting), {}
    while waiting:
        text, folder = markdown_of(path := waiting.pop())
        if in_site(path).parent == LINKED:
            pages[in_site(path)] = f"---\norphan: true\n---\n{relinked(text, folder, LINKED)}"
        targets = {(folder / link).resolve() for link in LINK.findall(text)} - seen
        seen |= targets
        waiting += [target for target in targets if in_site(target) != target]

    LINKED.mkdir(exist_ok=True)
    for stale in set(LINKED.iterdir()) - set(pages):
        stale.unlink()
    for page, text in pages.items():
        if not page.exists() or page.read_text("utf-8") != text:  # or Sphinx would read it again
            page.write_text(text, "utf-8")


def relink_page(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "index":
        app.env.note_dependency(README)
        text = relinked(README.read_text("utf-8"), ROOT, DOCS)
        source[0] = text + sidebar(text)
    else:
        source[0] = relinked(source[0], (DOCS / name).parent, (DOCS / name).parent)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_linked_pages)
    app.connect("source-read", relink_page)
