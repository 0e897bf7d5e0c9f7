"""The flags of the benchmarks. Each flag has one meaning in every script that takes it."""

import argparse
import os
from collections.abc import Collection, Iterable
from functools import cache
from pathlib import Path
from typing import Any

from public_networks import GMNS, TRANSPORTATION_NETWORKS

from marue.model.errors import InputError
from marue.pipeline.config.overrides import parse

_CLONES = {"--networks": TRANSPORTATION_NETWORKS, "--gmns": GMNS}
_FLAGS: dict[str, dict[str, Any]] = {
    "--set": {"action": "append", "default": [], "metavar": "KEY=VALUE", "help": "change a setting in every solve"},
    "--jobs": {"type": int, "default": 1, "metavar": "N", "help": "solves at a time (default: 1)"},
    "--keep": {"type": Path, "metavar": "DIR", "help": "keep the results folders in DIR"},
    "--record": {"action": "store_true", "help": "write objectives that beat the best known into best_known.csv"},
    "--reference-seconds": {
        "type": float,
        "metavar": "SECONDS",
        "help": "the time that reference_job.py takes on this machine (default: measure it first)",
    },
}


class _SetVariable(argparse.Action):
    """Puts a clone's path in the environment variable through which the tests also find it."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: Any = None) -> None:
        os.environ[self.const] = os.path.abspath(value)


def parser_for(description: str | None, *flags: str) -> argparse.ArgumentParser:
    """A parser that takes the named common flags."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    for flag in flags:
        if repository := _CLONES.get(flag):
            meaning = f"a clone of {repository.address} (default: the environment variable {repository.variable})"
            parser.add_argument(flag, action=_SetVariable, const=repository.variable, metavar="DIR", help=meaning)
        else:
            parser.add_argument(flag, **_FLAGS[flag])
    return parser


def add_choices(parser: argparse.ArgumentParser, name: str, choices: Collection[str], default: Iterable[str]) -> None:
    """Add the positional argument `name`, which takes any number of `choices`."""

    def checked(choice: str) -> str:
        if choice not in choices:
            raise argparse.ArgumentTypeError(f'"{choice}" is not one of {", ".join(choices)}')
        return choice

    default = list(default)
    meaning = f"any of {', '.join(choices)} (default: {'all' if default == list(choices) else ' '.join(default)})"
    parser.add_argument(name, nargs="*", type=checked, default=default, metavar=name.upper(), help=meaning)


def settings_in(overrides: Iterable[str]) -> dict[str, Any]:
    """The values of texts such as "sav.seats=2", by key. They are read as `marue run` reads them."""
    return dict(map(_setting, overrides))


@cache
def _setting(text: str) -> tuple[str, Any]:
    try:
        override = parse(text)
    except InputError as error:
        raise SystemExit(str(error)) from None
    if override.is_sweep_override():
        raise SystemExit(f'"{text}" gives several values, and this benchmark takes one, as in sav.seats=2.')
    value = override.value()
    return override.key_or_group, tuple(value) if isinstance(value, list) else value
