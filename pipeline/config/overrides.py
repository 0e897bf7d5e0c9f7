"""Parses a command's overrides (its key=value words) with Hydra's grammar, and explains why one cannot be parsed."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from marue.model.errors import InputError
from marue.pipeline.common.accents import decoded
from marue.pipeline.config.grammar import read_override
from marue.pipeline.config.keys import KEYS, is_ids, is_text
from marue.pipeline.config.problems import Problems

_KEY = re.compile(r"\+{0,2}([^\W\d](?:[\w.-]|[^\x00-\x7f])*)=")
# cmd.exe keeps the single quotes that other shells remove. They may enclose a whole override, a sweep or a list.
_QUOTED_OVERRIDE = re.compile(r"'([+~]*[\w.]+=.*)'")
_QUOTED_SWEEP = re.compile(r"'(\w+\(.*\)|\[.*\])'")
_WINDOWS_PATH = re.compile(r"[A-Za-z]:\\(?!\\)|\\\\[^\\]+\\(?!\\)")  # as pasted, with no backslash doubled
_NAME = re.compile(
    r"""'[^']*'|"[^"]*"|(?<=[\[,])\s*([^\[\],'"\s][^\[\],]*?)\s*(?=[,\]])"""
)  # an unquoted name in a list
# How to write each of these functions, for error messages.
_FUNCTIONS = {
    "range": "range(start,stop,step), with numbers",
    "interval": "interval(lowest,highest), with numbers",
}


def parse_all(words: Sequence[str], problems: Problems) -> Iterator[Override]:
    """Parse each of `words` as an override. Words that a stray space has split are reported as one problem."""
    groups: list[list[str]] = []
    for word in map(decoded, words):
        is_rest = not _KEY.match(word) and word[:1] != "~"
        if groups and is_rest and (groups[-1][-1].endswith((",", "=")) or word.startswith((",", "="))):
            groups[-1].append(word)
        else:
            groups.append([word])
    for group in groups:
        with problems.noting():
            if len(group) > 1:
                raise InputError(f'"{" ".join(group)}" has a space, which ends an override. Write {"".join(group)}')
            yield parse(group[0])


def parse(text: str) -> Override:
    """Parse one override, allowing for Windows paths and unquoted text. Raises InputError if it is malformed."""
    text = whole[1] if (whole := _QUOTED_OVERRIDE.fullmatch(text)) else text
    found = _KEY.match(text)
    key, value = (found[1], text[found.end() :]) if found else ("", "")
    if key in KEYS and not is_text(key) and (sweep := _QUOTED_SWEEP.fullmatch(value)):
        text, value = text.removesuffix(value) + sweep[1], sweep[1]
    if not (is_text(key) and _WINDOWS_PATH.match(value)):
        try:
            # Text with an accent is taken whole below, with any commas and backslashes in it.
            return read_override(text, len(text) - len(value) if is_text(key) else None)
        except HydraException as error:
            if isinstance(refusal := _first_cause(error), InputError):
                raise refusal from None
            if is_ids(key) and (quoted := _NAME.sub(_quoted_unless_a_number, value)) != value:
                with suppress(HydraException):  # if quoting does not help, the first error is the one to report
                    return read_override(f"{key}={quoted}")
            if (value := _as_text(key, value)) == "":
                raise InputError(f'"{text}" is not an override: {_fault(text, str(error))}') from None
    try:
        return read_override(f"{key}={QuotedString(value, Quote.double).with_quotes()}")
    except HydraException:
        raise InputError(f'"{text}" is not an override: {key} is not a key, such as sav.seats.') from None


def _quoted_unless_a_number(name: re.Match[str]) -> str:
    """Quote a name in a list of ids, because place names may contain brackets, which the grammar would interpret."""
    return QuotedString(name[1], Quote.double).with_quotes() if name[1] and not name[1].isdecimal() else name[0]


def _first_cause(error: BaseException) -> BaseException:
    return error if error.__cause__ is None else _first_cause(error.__cause__)


def _as_text(key: str, value: str) -> str:
    """The text that a value refused by the grammar stands for, or "" if the value may not be meant as text."""
    if value.startswith("${") and value.endswith("}") and not re.search(r"}\s*,\s*\$", value):
        return value  # one interpolation within another
    if len(value) > 2 and value[0] == value[-1] in "'\"" and value[0] not in value[1:-1]:
        return value[1:-1]  # a path in quotes that ends in a backslash
    if is_text(key) and value[:1] not in "'\"[{" and not value.endswith(","):
        return value
    return "" if set(value) & set("'\",()[]{}") else value


def _fault(text: str, error: str) -> str:
    key, equals, value = text.partition("=")
    if not equals or not _KEY.match(text):
        return "it must be key=value, with no spaces, as in sav.seats=2,4. Put quotes around a value that has spaces."
    if unknown := re.search(r"Unknown function '(\w+)'", error):
        return (
            f"there is no {unknown[1]}(). Give a list such as 2,4,8, a range such as range(0,10,2), or an interval to "
            "sample such as interval(0,10)."
        )
    if failed := re.search(r"while evaluating '(\w+)\(", error):
        return f"{failed[1]}() cannot take these values. Write {_FUNCTIONS.get(failed[1], 'values of one kind')}."
    if re.search(r"(^|[,(\[])\s*,|,\s*($|[)\]])", value):
        return "a value is missing beside a comma. Write the values with no spaces, as in sav.seats=2,4."
    if any(value.count(left) != value.count(right) for left, right in ("()", "[]", "{}")):
        return f'a bracket is not closed. Put quotes around an override that has spaces: "{key}=range(2, 9)".'
    return f"text with commas, brackets or quotes needs inner quotes, as in \"{key}='a, b'\"."
