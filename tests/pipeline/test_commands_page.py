"""docs/commands.md has the commands, flags, exit statuses and JSON keys that `marue` has, and no others."""

import json
import re
from pathlib import Path
from typing import get_args

import pytest

from marue.pipeline.cli import exit_statuses, main
from marue.pipeline.store.status import State

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^## marue (\w+)\n(.*?)(?=^## |\Z)", PAGE, re.MULTILINE | re.DOTALL))


def first_column(text, heading):
    """The cells under a table's first heading."""
    table = text.partition(f"\n| {heading} |")[2].partition("\n\n")[0]
    return [row.split("|")[1].strip() for row in table.splitlines()[2:]]


def code_in(cells):
    return {code for cell in cells for code in re.findall(r"`([^`]+)`", cell)}


@pytest.fixture
def help_of(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")

    def printed(*command):
        with pytest.raises(SystemExit, match="0"):
            main([*command, "--help"])
        return capsys.readouterr().out

    return printed


def test_every_command_has_a_section_and_a_row_in_the_overview(help_of):
    commands = re.findall(r"^    (\w+)  ", help_of(), re.MULTILINE)
    assert list(SECTIONS) == commands
    assert code_in(first_column(PAGE, "Command")) == {f"marue {command}" for command in commands}


@pytest.mark.parametrize("command", SECTIONS)
def test_a_commands_table_has_exactly_the_flags_that_it_accepts(command, help_of):
    lines = re.findall(r"^  (-.*?)(?:  |$)", help_of(command), re.MULTILINE)
    accepted = {flag for line in lines for flag in re.findall(r"(?<!\S)-[-a-z]+", line)} - {"-h", "--help"}
    assert {code.split()[0] for code in code_in(first_column(SECTIONS[command], "Flag"))} == accepted


def test_the_page_has_every_exit_status():
    statuses = sorted(value for name, value in vars(exit_statuses).items() if name.isupper())
    assert [int(cell) for cell in first_column(PAGE, "Status")] == statuses


def test_the_page_has_every_key_and_state_of_a_status_in_json(capsys):
    assert main(["status", "--json", str(ROOT / "tests" / "releases" / "format_1")]) == 0
    assert code_in(first_column(SECTIONS["status"], "Key")) == set(json.loads(capsys.readouterr().out))
    assert code_in(first_column(SECTIONS["status"], "State")) == set(get_args(State))
