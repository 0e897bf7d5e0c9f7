"""What programs can depend on, as plain data. `python tests/support/surface.py` prints it, to record a release."""

import inspect
import json
from importlib import import_module

import yaml

from marue.pipeline.config.request import as_yaml
from marue.pipeline.store.schema import schemas

PACKAGES = ("marue.model", "marue.pipeline", "marue.pipeline.plot")
# The manual also shows these, outside the packages' `__all__`.
DOCUMENTED = ("marue.model.network.describe", "marue.model.network.read_network", "marue.pipeline.report.write_report")


def parameters(function):
    """By name: its kind, its place if it can be given by place, and its default if that is a plain value."""
    if inspect.isclass(function) and issubclass(function, Exception) and "__init__" not in vars(function):
        return {}
    return {
        name: {
            "kind": each.kind.name,
            "place": place if each.kind != each.KEYWORD_ONLY else None,
            "required": each.default is each.empty,
            "default": each.default if isinstance(each.default, bool | int | float | str) else None,
        }
        for place, (name, each) in enumerate(inspect.signature(function).parameters.items())
    }


def callables():
    """Each public function, class, method and property, by its dotted name."""
    names = [f"{home}.{name}" for home in PACKAGES for name in import_module(home).__all__]
    found = {}
    for dotted in (*names, *DOCUMENTED):
        home, _, name = dotted.rpartition(".")
        found[dotted] = parameters(thing := getattr(import_module(home), name))
        for attribute in vars(thing) if inspect.isclass(thing) else ():
            if not attribute.startswith("_"):
                member = getattr(thing, attribute)
                found[f"{dotted}.{attribute}"] = parameters(member) if inspect.isroutine(member) else {}
    return found


def settings():
    """Each setting of a command with its default, by key."""
    groups = yaml.safe_load(as_yaml(["network=files"], None, None, resolve=False, package=None))
    return {f"{group}.{name}": value for group, values in groups.items() for name, value in values.items()}


def columns():
    """Each table's columns, with their types and units."""
    return {
        f"{table}.{field.name}": [str(field.type), field.metadata[b"unit"].decode()]
        for table, schema in schemas(text_nodes=False, text_links=False).items()
        for field in schema
    }


if __name__ == "__main__":
    parts = {"callables": callables(), "settings": settings(), "columns": columns()}
    lines = {
        name: ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        for name, part in parts.items()
    }
    print("{\n" + ",\n".join(f' "{name}": {{\n{part}\n }}' for name, part in lines.items()) + "\n}")
