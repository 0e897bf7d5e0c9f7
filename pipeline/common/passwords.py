"""Keeps the passwords in a URI out of stored commands and out of messages."""

import re
import shlex
from urllib.parse import quote, unquote

HIDDEN = "***"

# Matches an option that holds a secret, such as ?password=..., and captures its value.
_OPTION = re.compile(
    r"(?:[?&;]|%3B)[\w.-]*(?:pass(?:word|wd|phrase)?|pwd|secret|token|key)(?:=|%3D)(.*?)(?=[&;][\w.-]+=|\Z)",
    re.DOTALL | re.IGNORECASE,
)
_QUERY = re.compile(r"/[^/@]*\?\w+=")  # matches the last part of a path, with the start of a query string
_PORT = re.compile(r"[\w.-]+:\d+/")  # matches host:port/


def without_password(word: str) -> str:
    """A URI, or one word of a command, with its passwords hidden."""
    for start, end in reversed(_passwords(word)):
        word = word[:start] + HIDDEN + word[end:]
    return word


def command_without_passwords(command: str) -> str:
    """A whole command, as written by `shlex.join`, with its passwords hidden."""
    words = shlex.split(command)
    hidden = [without_password(word) for word in words]
    return command if hidden == words else shlex.join(hidden)


def without_passwords_of(word: str, text: str) -> str:
    """Hide in `text`, such as a library's error message, the passwords that the URI or override `word` contains.

    A password is hidden whether it appears whole, percent-encoded, or in pieces after a parser has split it.
    """
    secrets = [word[start:end] for start, end in _passwords(word)]
    forms = {form for secret in secrets for form in (secret, unquote(secret), quote(unquote(secret), safe=""))}
    forms |= {piece for form in forms for piece in re.findall(r"\w+", form)}
    for form in sorted(filter(None, forms), key=len, reverse=True):
        # A short piece may also occur inside ordinary words, so it is hidden only where it stands alone.
        text = re.sub(re.escape(form) if len(form) > 3 else rf"(?<!\w){re.escape(form)}(?!\w)", HIDDEN, text)
    return text


def with_login_escaped(uri: str) -> str:
    """Percent-encode the characters of a URI's `user:password` that a parser would take for the start of the host."""
    start, end = _login(uri)
    if ":" not in uri[start:end] or _PORT.match(uri, start):  # host:port/... may equally be a path that contains an @
        return uri
    return uri[:start] + re.sub("[@/?# ]", lambda found: quote(found[0], safe=""), uri[start:end]) + uri[end:]


def _login(word: str) -> tuple[int, int]:
    """The start and end of `user:password` in `word`. They are equal if there is no login.

    People paste passwords without escaping them, so the login extends to the last @ before any query string.
    """
    key, equals, _ = word.partition("=")
    if "://" in word:
        start = word.index("://") + 3
    elif equals and not key.endswith(("uri", "url", "tracking")):
        return 0, 0
    else:
        start = len(key) + 1 if equals else 0
    if word.startswith("/", start):  # a file's path, which has no login
        return 0, 0
    query = _QUERY.search(word, start)
    return start, max(start, word.rfind("@", start, query.start() if query else len(word)))


def _passwords(word: str) -> list[tuple[int, int]]:
    start, end = _login(word)
    colon = word.find(":", start, end)
    options = [found.span(1) for found in _OPTION.finditer(word)]
    # The login overlaps a password in the query string, and either may contain the other, so both are hidden as one
    # span.
    if options and options[0][0] <= end:
        return [(min(options[0][0], colon + 1 if colon >= 0 else end), max(end, options[-1][1]))]
    return ([(colon + 1, end)] if colon >= 0 else []) + options
