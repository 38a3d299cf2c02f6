"""The manual as a site. Its pages are plain Markdown, and the extensions in _ext/ add what a site needs."""

import sys
from pathlib import Path

from jupyter_client import KernelManager
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

import smds

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project, release = "smds", smds.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "repository_pages",
    "reference_page",
    "executed_pages",
]
exclude_patterns = ["_build"]
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes alone, as quotes are often Python's

executed_pages = ["tutorials/*", "experiments"]
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_show_tb = True
nb_execution_timeout = 600  # s; the first fit on a machine compiles
KernelManager.transport_encryption.default_value = "auto"  # or each kernel logs that it has none

default_role = "literal"  # as in Markdown
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the descriptions give the shapes, which say more
napoleon_custom_sections = [("Returns", "Returns")]  # or the words before a colon are taken for a type
napoleon_use_ivar = True
strip_signature_backslash = True  # or `parameters_` loses its underscore
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"smds {release}"
html_show_copyright = html_copy_source = False
html_static_path = ["_static"]
html_css_files = ["site.css"]


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
