"""The tables of docs/settings.md, from the settings' declarations. Run this file to write them."""

import re
from pathlib import Path

from marue.conf.schema import OPTIONS
from marue.model.settings.notation import as_typed
from marue.model.settings.ranges import allowed
from marue.model.settings.scenario import SCENARIO_SETTINGS

PAGE = Path(__file__).parents[2] / "docs" / "settings.md"
TABLES = {
    "scenario": SCENARIO_SETTINGS,
    "network": {key: of for key, of in OPTIONS.items() if key.startswith("network.")},
    "running": {key: of for key, of in OPTIONS.items() if not key.startswith("network.")},
}


def table(settings):
    rows = [("Key", "Default", "Unit", "Allowed", "Meaning"), ("---",) * 5]
    for key, of in settings.items():
        values = re.sub(r"^a (number (of )?)?|, such as .*[]}]", "", allowed(of, with_unit=False))
        rows.append((f"`{key}`", as_typed(of.default), "" if of.unit == "1" else of.unit, values, of.meaning))
    return "".join(f"| {' | '.join(row)} |\n".replace("|  |", "| |") for row in rows)


def up_to_date():
    """The page's text, with each table written afresh between its markers."""
    marked = re.compile(r"(<!-- begin (\w+) -->\n).*?(<!-- end)", re.DOTALL)
    return marked.sub(lambda found: found[1] + table(TABLES[found[2]]) + found[3], PAGE.read_text(encoding="utf-8"))


if __name__ == "__main__":
    PAGE.write_text(up_to_date(), encoding="utf-8")
