"""Subpackages and data files are listed by hand, so the built wheel is checked against the source."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ("conf", "model", "pipeline")


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("uv") is None, reason="uv is not on PATH")
def test_the_wheel_holds_every_module_and_data_file_and_works_in_an_empty_folder(tmp_path):
    source, site, empty = tmp_path / "source", tmp_path / "site", tmp_path / "empty"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    expected = {f"marue/{path.relative_to(source).as_posix()}" for path in source.rglob("*") if path.is_file()}
    for path in (ROOT / "pyproject.toml", ROOT / "constraints.txt", ROOT / "README.md", *ROOT.glob("LICENSE*")):
        shutil.copy(path, source)
    subprocess.run(["uv", "build", "--wheel", "--quiet", "--python", sys.executable], cwd=source, check=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("marue/")} == expected
        wheel.extractall(site)

    empty.mkdir()
    script = "from marue.pipeline import cli; print(cli.__file__); cli.main(['run', 'study=paper', '--dry-run'])"
    environment = os.environ | {"PYTHONPATH": str(site)}
    said = subprocess.run([sys.executable, "-c", script], cwd=empty, env=environment, capture_output=True, text=True)
    assert said.stdout.startswith(str(site)), said.stderr
    assert "22 runs: 0 stored" in said.stdout
