"""Resolves the interpolations, written `${...}`, in the settings.

A value that refers to a swept setting is called a tie. It is resolved again for each run.
"""

import re
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.basecontainer import BaseContainer
from omegaconf.errors import OmegaConfBaseException

from marue.model.errors import InputError
from marue.pipeline.config.arithmetic import calculate
from marue.pipeline.config.keys import checked, unknown
from marue.pipeline.config.problems import Problems

_SWEPT = "marue.swept"  # the name of the OmegaConf resolver that gives a swept setting's value in one run
# Matches the words that OmegaConf puts before the message of an error from a resolver.
_WRAPPING = re.compile(r"^(\w+ raised while resolving interpolation: )+")


@dataclass(frozen=True)
class Tie:
    """A value that depends on a swept setting, and so differs from run to run."""

    text: str  # the interpolation as the user wrote it
    place: str = field(compare=False)  # the key at which it was written
    follows: str = field(compare=False)  # the key of the swept setting that it refers to
    # Resolves the interpolation, for the run that `Interpolator.at` is working on.
    read: Callable[[], Any] = field(compare=False)

    def __str__(self) -> str:
        return self.text


class Interpolator:
    """Resolves the interpolations of one composition, which is the tree of settings from the files and overrides.

    The settings `swept` have a value only within a given run. Each is replaced by a call of the resolver `_SWEPT`, so
    that any reference to it is noticed.
    """

    def __init__(
        self, tree: Mapping[str, Any], hydra: Mapping[str, Any], now: datetime, swept: Collection[str]
    ) -> None:
        self._tree, self._now = tree, now
        try:
            self._config = OmegaConf.create({**tree, "hydra": hydra})
        except OmegaConfBaseException as error:
            raise InputError(f"{error.full_key} cannot be resolved: {_cause(error)}") from None
        # For each swept setting, the spare key in its group under which its written value is kept.
        self._written: dict[str, str] = {}
        for key in swept:
            group, _, name = key.partition(".")
            if isinstance(tree.get(group), dict) and name in tree[group]:
                self._written[key] = self._keep(group, tree[group][name])
                self._config[group][name] = f"${{{_SWEPT}:{key}}}"
        self._layers: Sequence[Mapping[str, Any]] | None = None
        self._asked: list[str] = []  # the swept settings that are being resolved, outermost first
        self._values: dict[str, Any] = {}

    def tree(self, problems: Problems) -> dict[str, Any]:
        """All settings, each as a value or a `Tie`. A setting that cannot be resolved is left out and reported."""
        with self._resolvers():
            return self._filled(self._tree, self._config, "", problems)

    def values(self, key: str, values: list[Any], problems: Problems) -> list[Any]:
        """Resolve each of the values over which the command line sweeps `key`, to a value or a `Tie`."""
        group = key.partition(".")[0]
        if not isinstance(self._tree.get(group), dict) or not any(map(is_interpolation, values)):
            return values
        filled = []
        with self._resolvers():
            for value in values:
                with problems.noting(about=key), _resolving(key):
                    filled.append(self._leaf(value, self._config[group], self._keep(group, value), key))
        return filled

    def at(self, layers: Sequence[Mapping[str, Any]], keys: Collection[str]) -> dict[str, Any]:
        """The checked values of `keys` in one run.

        `layers` holds mappings of settings in order of precedence, such as a named scenario's, the grid's and the base
        settings. Each value comes from the first that has its key.
        """
        self._layers, self._values = layers, {}
        try:
            with self._resolvers():
                return {key: self._swept(key) for key in keys}
        finally:
            self._layers = None

    def _filled(self, written: Any, node: Any, place: str, problems: Problems) -> Any:
        filled = {}
        for name, value in written.items() if isinstance(written, Mapping) else enumerate(written):
            key = f"{place}{name}"
            with problems.noting(), _resolving(key):
                if is_interpolation(value):
                    filled[name] = self._leaf(value, node, self._written.get(key, name), key)
                elif isinstance(value, dict | list):
                    filled[name] = self._filled(value, node[self._written.get(key, name)], f"{key}.", problems)
                else:
                    filled[name] = value
        return filled if isinstance(written, Mapping) else list(filled.values())

    def _leaf(self, text: Any, node: Any, name: str | int, place: str) -> Any:
        """Resolve `node[name]`, which was written as `text` at the key `place`, to a value or a `Tie`."""

        def read() -> Any:
            return _plain(node[name])

        self._asked.clear()
        try:
            value = read()
        except OmegaConfBaseException:
            if not self._asked:
                raise
        # `_asked` is tested even without an error, because a resolver with a default, such as oc.select, hides errors.
        return Tie(text, place, self._asked.pop(), read) if self._asked else value

    def _swept(self, key: str) -> Any:
        """The value of a swept setting in the current run. Outside `at`, it records the key and raises InputError."""
        if self._layers is None:
            self._asked[:] = [key]
            raise InputError(f"{key} is swept")
        # A tie that refers to its own setting refers to the value that it overrides, which is in the next layer.
        depth = self._asked.count(key)
        if depth == 0 and key in self._values:
            return self._values[key]
        given = [layer[key] for layer in self._layers if key in layer]
        if depth >= len(given) or (depth and self._asked[-1] != key):
            circle = " follows ".join([*self._asked[self._asked.index(key) :], key])
            raise InputError(f"{circle}, in a circle. Give one of them a value.")
        value = given[depth]
        if isinstance(value, Tie):
            self._asked.append(key)
            try:
                with _resolving(value.place):
                    found = value.read()
            finally:
                self._asked.pop()
            try:
                value = checked(key, found)
            except InputError as error:
                raise InputError(f"{value.place} is {value}, so in one run {error}") from None
        if depth == 0:
            self._values[key] = value
        return value

    def _keep(self, group: str, value: Any) -> str:
        """Store `value` under a spare key of its group, so that a relative interpolation resolves as it was written."""
        name = f"_{len(self._config[group])}"
        self._config[group][name] = value
        return name

    def _setting(self, key: str) -> Any:
        value = OmegaConf.select(self._config, key, default=self)
        if value is self or OmegaConf.is_dict(value):
            raise InputError(unknown(key))
        return _plain(value)

    def _calc(self, *formula: Any) -> float:
        if len(formula) != 1:
            raise InputError("calc takes one formula in quotes, as in ${calc:'9000 + 7000 * sav.seats'}.")
        return calculate(str(formula[0]), self._setting)

    @contextmanager
    def _resolvers(self) -> Iterator[None]:
        """Install marue's resolvers for the block.

        OmegaConf has one table of resolvers per process, so those of a user's own app are restored afterwards.
        """
        parts = {"major": 1, "minor": 2, "micro": 3}
        ours: dict[str, Callable[..., Any]] = {
            _SWEPT: self._swept,
            "calc": self._calc,
            "now": self._now.strftime,
            "hydra": lambda key: self._setting(f"hydra.{key}"),
            "python_version": lambda level="minor": ".".join(map(str, sys.version_info[: parts[level]])),
        }
        theirs = dict(BaseContainer._resolvers)
        BaseContainer._resolvers.update({name: _resolver(function) for name, function in ours.items()})
        try:
            yield
        finally:
            BaseContainer._resolvers.clear()
            BaseContainer._resolvers.update(theirs)


def is_interpolation(value: Any) -> bool:
    """Whether a value, as written, contains `${...}`."""
    return isinstance(value, str) and "${" in value


def _resolver(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda config, parent, node, arguments, texts: function(*arguments)


def _plain(value: Any) -> Any:
    if isinstance(value, DictConfig | ListConfig):
        return OmegaConf.to_container(value, resolve=True)
    return list(value) if isinstance(value, tuple) else value


@contextmanager
def _resolving(place: str) -> Iterator[None]:
    try:
        yield
    except OmegaConfBaseException as error:
        raise InputError(f"{place} cannot be resolved: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    return _WRAPPING.sub("", str(error).splitlines()[0])
