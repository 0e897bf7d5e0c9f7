"""The settings of Sphinx, which builds the manual's site. CONTRIBUTING.md gives the command.

The source folder is the root of the repository, so that a link has the same path on the site as on a git host.
"""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexers

sys.path.insert(0, str(Path(__file__).parent / "site"))

project = "marue"
release = installed_version("marue")
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs", "docs/*.md", "examples", "examples/README.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "equations", "navigation"]

myst_heading_anchors = 4
myst_fence_as_directive = ["math"]
smartquotes = False  # or the two hyphens of a flag would become a dash
highlight_language = "text"
lexers["csv"] = TextLexer()  # Pygments has no lexer for CSV

default_role = "code"  # docstrings put code between single backticks, as Markdown does
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
python_maximum_signature_line_length = 80
python_use_unqualified_type_names = True
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "marue"
html_static_path = ["site/manual.css"]
html_css_files = ["manual.css"]
html_extra_path = ["site/index.html"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_search_summary = False  # the excerpts are fetched, which a browser refuses when the site is opened as files
html_show_copyright = False
