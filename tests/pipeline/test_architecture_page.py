"""docs/architecture.md describes every package of the code, and names only files that exist."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
PATH = r"`([\w/]+(?:/|\.py|\.js))`"
FOLDER_ROW = re.compile(r"^\| `([\w/]+/)` \|(.*)$", re.MULTILINE)


def test_every_package_of_the_model_and_the_pipeline_has_a_row():
    packages = [file.parent for top in ("model", "pipeline") for file in (ROOT / top).glob("*/__init__.py")]
    assert packages
    assert set(packages) - {ROOT / folder for folder, _ in FOLDER_ROW.findall(PAGE)} == set()


def test_each_file_that_a_folders_row_names_is_in_that_folder():
    named = [(folder, name) for folder, row in FOLDER_ROW.findall(PAGE) for name in re.findall(PATH, row)]
    assert named
    assert [(folder, name) for folder, name in named if not any((ROOT / folder).rglob(name))] == []


def test_every_other_path_on_the_page_exists():
    paths = re.findall(PATH, FOLDER_ROW.sub(r"`\1`", PAGE))
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []
