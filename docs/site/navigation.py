"""A Sphinx extension that makes the site's navigation from plain Markdown, which a git host can show too."""

import re
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """Make each section of the index a part of the navigation, with the pages that begin the rows of its table."""
    if name != app.config.root_doc:
        return
    for section in source[0].split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        links = re.findall(r"^\| \[(.*?)\]\((.*?)\.md\)", section, re.MULTILINE)
        pages = "\n".join(f"{title} <{page}>" for title, page in links)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def unlink_folders(app: Sphinx, page: nodes.document) -> None:
    """Keep only the text of a link to a folder of the repository, because the site has no page for a folder."""
    here = Path(page["source"]).parent
    for link in list(page.findall(addnodes.pending_xref)):
        if link["reftype"] == "myst" and link.get("refdomain") != "doc" and (here / link["reftarget"]).is_dir():
            link.replace_self(link.children)


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("doctree-read", unlink_folders)
