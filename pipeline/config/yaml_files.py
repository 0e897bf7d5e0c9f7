"""Reads YAML config files for Hydra, and gives each value the type of its setting.

A plain YAML reader would take `010` for 8, `1:30` for 90, `2035.10` for 2035.1 and `no` for false, even where they are
names or ids.
"""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.config_repository import ConfigRepository
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.core_plugins.importlib_resources_config_source import ImportlibResourcesConfigSource
from hydra.core.config_search_path import ConfigSearchPath
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf
from omegaconf._utils import get_yaml_loader

from marue.model.errors import InputError
from marue.pipeline.common.accents import normal_name, on_disk
from marue.pipeline.config.keys import PATHS, is_plain_integer, kind_at

_CORE = "tag:yaml.org,2002:"  # the prefix of YAML's standard tags, which name a value's type
_PLAIN_TAGS = {_CORE + name for name in ("map", "seq", "str", "int", "float", "bool", "null", "merge", "value")}
_ESCAPED = re.compile(r"[\x00-\x1f\x85\xa0\u2028\u2029]")  # characters that an escape such as \t gives in double quotes
_PATH_NAMES = {key.partition(".")[2] for key in PATHS}
_BACKSLASH = "In double quotes, a backslash changes the letter after it. Put a path in single quotes, or in none."


def read_yaml(path: Path) -> Any:
    """The contents of a config file. Raises InputError with the line of every value that cannot be read."""
    return _Document(path).contents("")


class Repository(ConfigRepository):
    """Hydra's repository of config files, changed to read each file with `_Document`."""

    def initialize_sources(self, config_search_path: ConfigSearchPath) -> None:
        super().initialize_sources(config_search_path)
        readers = {"file": _Folder, "pkg": _Package}
        for number, source in enumerate(self.sources):
            if source.scheme() in readers and source.provider != "hydra":
                self.sources[number] = readers[source.scheme()](source.provider, source.full_path())


class _Folder(FileConfigSource):
    def __init__(self, provider: str, path: str) -> None:
        super().__init__(provider, path)
        self.path = self.path if self.path.isascii() else str(on_disk(self.path))

    def is_group(self, config_path: str) -> bool:
        return on_disk(Path(self.path, config_path)).is_dir()

    def is_config(self, config_path: str) -> bool:
        return self._file(config_path).is_file()

    def load_config(self, config_path: str) -> ConfigResult:
        return _loaded(self, self._file(config_path), config_path.rpartition("/")[0])

    def _file(self, config_path: str) -> Path:
        return on_disk(Path(self.path, self._normalize_file_name(config_path)))


class _Package(ImportlibResourcesConfigSource):
    def _read_config(self, res: Any) -> ConfigResult:
        return _loaded(self, res, res.parent.name)


def _loaded(source: ConfigSource, file: Path, group: str) -> ConfigResult:
    document = _Document(file)
    header = source._get_header_dict(document.text)
    return ConfigResult(
        config=OmegaConf.create(document.contents(header["package"] or group.replace("/", "."))),
        path=source.full_path(),
        provider=source.provider,
        header=header,
    )


class _Document:
    """One YAML file. Keys are always text. A value is a number or a boolean only if its setting has that type."""

    def __init__(self, file: Path) -> None:
        self._file, self._problems = file, list[str]()
        data = file.read_bytes()
        is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # PowerShell's `>` writes UTF-16
        try:
            self.text = data.decode("utf-16" if is_wide else "utf-8-sig")
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{file}, line {line}: the text is not UTF-8. Save the file as UTF-8.") from None

    def contents(self, package: str) -> Any:
        """The file's values. `package` is the dotted key under which Hydra places the file's settings."""
        try:
            self._loader = get_yaml_loader()(self.text)
            root = self._loader.get_single_node()
            contents = None if root is None else self._value(root, package)
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark
            place = f", at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
            cause = ", ".join(filter(None, (error.context, error.problem)))
            hint = f" {_BACKSLASH}" if "escape" in cause else ""
            raise InputError(f"{self._file} cannot be read{place}: {cause}.{hint}") from None
        except yaml.YAMLError as error:
            raise InputError(f"{self._file} cannot be read: {str(error).splitlines()[0]}.") from None
        except RecursionError:
            raise InputError(
                f"{self._file} cannot be read: a YAML alias is used inside the value that it refers to."
            ) from None
        if self._problems:
            raise InputError(dict.fromkeys(self._problems))
        if not isinstance(contents, dict | list | None):
            raise InputError(f"{self._file} must be a mapping of settings, with lines such as `key: value`.")
        return {} if contents is None else contents

    def _value(self, node: yaml.Node, key: str) -> Any:
        if not self._has_plain_tag(node):
            return None
        if isinstance(node, yaml.MappingNode):
            return {name: self._value(item, f"{key}.{name}") for name, item in self._entries(node)}
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item, key) for item in node.value]
        assert isinstance(node, yaml.ScalarNode)
        return self._scalar(node, key)

    def _entries(self, node: yaml.MappingNode) -> Iterator[tuple[str, yaml.Node]]:
        """The entries of a mapping. Those merged in with `<<` come first, so that the mapping's own override them."""
        own: dict[str, yaml.Node] = {}
        for key, item in node.value:
            if key.tag == f"{_CORE}merge":
                for other in reversed(item.value) if isinstance(item, yaml.SequenceNode) else [item]:
                    if isinstance(other, yaml.MappingNode):
                        yield from self._entries(other)
                    else:
                        self._refuse(key, "`<<` takes a mapping, or a list of mappings.")
            elif not isinstance(key, yaml.ScalarNode):
                self._refuse(key, "a list or a mapping cannot be a name. Put the name in quotes.")
            elif (name := normal_name(key.value)) in own:
                self._refuse(key, f"{name} is a duplicate key. Remove or rename one of the two.")
            elif self._has_plain_tag(key):
                own[name] = item
        yield from own.items()

    def _scalar(self, node: yaml.ScalarNode, key: str) -> Any:
        text, tag, kind = node.value, node.tag.removeprefix(_CORE), kind_at(key)
        name = key.rpartition(".")[2]
        if tag == "null":
            return None
        if kind == "text":
            if node.style == '"' and name in _PATH_NAMES and _ESCAPED.search(text):
                self._refuse(node, f"{name} has a backslash in double quotes. {_BACKSLASH}")
            return text
        if kind == "ids":
            return int(text) if tag == "int" and is_plain_integer(text) else text
        if tag not in {"number": ("int", "float"), "bool": ("bool",), "any": ("int", "float", "bool")}[kind]:
            return text
        # A value such as `!!int many` stays text, and is refused later.
        with suppress(ValueError, KeyError, IndexError):
            value = self._loader.construct_object(node)
            if kind == "number" and (doubt := _ambiguity(text, value)):
                self._refuse(node, f"{name} is {text}, which {doubt}")
            return value
        return text

    def _has_plain_tag(self, node: yaml.Node) -> bool:
        if node.tag not in _PLAIN_TAGS:
            self._refuse(node, f"marue does not act on the tag {node.tag.replace(_CORE, '!!')}. Remove it.")
        return node.tag in _PLAIN_TAGS

    def _refuse(self, node: yaml.Node, problem: str) -> None:
        self._problems.append(f"{self._file}, line {node.start_mark.line + 1}: {problem}")


def _ambiguity(text: str, value: float) -> str | None:
    """Explain why `value`, which YAML read from `text`, may not be the number that was meant; None if it is."""
    if ":" in text:
        return f"YAML reads in base 60, as {value:g}. Write one decimal number in the setting's unit."
    digits = text.replace("_", "")
    if re.fullmatch(r"[-+]?0[0-9]+", digits) and int(digits) != value:
        return f"YAML reads in base 8, as {value}. If you mean {int(digits)}, leave out the zeros before it."
    return None
