"""Splits the string given to `run("...")` into overrides, as a shell would, but keeps Windows paths intact."""

import re
import shlex

from marue.model.errors import InputError
from marue.pipeline.common.passwords import without_password

_SPACE = re.compile(r"\s*", re.ASCII)
# A word with balanced quotes. In the first pattern a backslash is an ordinary character, and in the second an escape.
_WORD = re.compile(r"""(?:[^\s'"]|'[^']*'|"[^"]*")++(?!\S)""", re.ASCII)
_WORD_WITH_ESCAPES = re.compile(r"""(?:\\.|[^\s'"\\]|'[^']*'|"(?:\\.|[^"\\])*")++(?!\S)""", re.ASCII | re.DOTALL)
# Matches a backslash that separates the parts of a path, where no shell user would write an escape: after a drive,
# before a name, or at the end of an override.
_SEPARATOR = re.compile(r"""\b[A-Za-z]:\\(?!\\)|(?<!\\)\\(?:[\w.%@+-]|"?\s*\Z|"?\s+[+~]*[\w.]+=)""")


def split_words(line: str) -> list[str]:
    """Split `line` at unquoted spaces. A backslash escapes the next character, except in a word that is a path."""
    words, start = list[str](), 0
    while (start := _SPACE.match(line, start).end()) < len(line):  # type: ignore[union-attr]
        plain, escaped = _WORD.match(line, start), _WORD_WITH_ESCAPES.match(line, start)
        separator = _SEPARATOR.search(line, start)
        is_path = plain is not None and separator is not None and separator.start() < plain.end()
        if (word := plain if is_path else escaped) is None:
            raise InputError(
                f"A quote is not closed in {without_password(line[start:].split()[0])}. "
                "Close it, or give run() a list with one override in each item."
            )
        reader = shlex.shlex(word[0], posix=True)
        reader.whitespace_split, reader.commenters, reader.escape = True, "", "" if is_path else "\\"
        words += reader
        start = word.end()
    return words
