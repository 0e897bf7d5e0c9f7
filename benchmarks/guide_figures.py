"""Draws again the figures of the manual's guides to transit, competition, assigned sections and emissions.

The script runs each page's own commands and code in a temporary folder, and replaces docs/PAGE.png. The page's code
prints the numbers that its text quotes. Compare them by hand, as the text is not rewritten.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from support.options import add_choices, parser_for

from marue.pipeline.cli import main as marue

# isort: split
from question_pages import PAGES, ROOT, commands, run_code


def redraw(page: str) -> int:
    """If one of the page's commands fails, keep the old figure and return that command's exit status."""
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(ROOT / "examples", Path(scratch, "examples"))
        os.chdir(scratch)
        try:
            for words in commands(page):
                if status := marue([*words, *["tracking.enabled=false"] * (words[0] == "run")]):
                    return status
            print(f"\nThe numbers of docs/{page}.md:")
            run_code(page)
            shutil.copyfile(f"{page}.png", ROOT / "docs" / f"{page}.png")
        finally:
            os.chdir(ROOT)
    return 0


def main() -> int:
    parser = parser_for(__doc__)
    add_choices(parser, "pages", PAGES, PAGES)
    return max(map(redraw, parser.parse_args().pages))


if __name__ == "__main__":
    sys.exit(main())
