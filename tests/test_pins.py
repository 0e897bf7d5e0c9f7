"""The tests run with the versions in constraints.txt, and that file leaves no dependency out."""

import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PINS = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]


def applying_here(lines):
    """The requirements among `lines` that apply to this Python and platform, by package name."""
    requirements = [Requirement(line) for line in lines]
    return {canonicalize_name(r.name): r for r in requirements if not r.marker or r.marker.evaluate({"extra": ""})}


def installed_and_pinned():
    installed = {canonicalize_name(package.name): package for package in metadata.distributions()}
    return [(installed[name], pin) for name, pin in applying_here(PINS).items() if name in installed]


def test_each_pin_is_one_version_and_names_no_host():
    for pin in map(Requirement, PINS):
        assert pin.url is None and [part.operator for part in pin.specifier] == ["=="], pin


def test_the_installed_versions_are_the_pinned_versions():
    packages = installed_and_pinned()
    assert {"numpy", "pytest"} <= {package.name for package, _ in packages}
    others = [
        f"{package.version} in place of {pin}" for package, pin in packages if package.version not in pin.specifier
    ]
    assert not others, "Install the pinned versions with `uv sync`."


def test_every_dependency_is_pinned():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    groups = [line for group in project["dependency-groups"].values() for line in group if isinstance(line, str)]
    indirect = [line for package, _ in installed_and_pinned() for line in package.requires or []]
    needed = applying_here([*project["project"]["dependencies"], *groups, *indirect])
    assert not needed.keys() - applying_here(PINS).keys(), "Run `.ci/pin` to add these packages to constraints.txt."
