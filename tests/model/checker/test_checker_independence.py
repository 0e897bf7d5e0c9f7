import ast
from pathlib import Path

import marue.model.checker

SHARED_TYPES = {f"marue.model.{name}" for name in ("decisions", "errors", "settings.scenario", "network.network")}
CATCHMENTS = "marue.model.network.catchments"


def test_the_checker_takes_nothing_from_the_model_but_its_data_types_and_the_list_of_stops():
    imported = set()
    for path in Path(marue.model.checker.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module == CATCHMENTS:
                imported.update(f"{CATCHMENTS}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module)
            elif isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
    ours = {name for name in imported if name.startswith(("marue", "pyomo", "casadi"))}
    assert {name for name in ours if not name.startswith("marue.model.checker")} == SHARED_TYPES | {
        f"{CATCHMENTS}.stop_nodes"
    }
