"""Collects the problems with a command's settings, so that all are reported at once."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from marue.model.errors import InputError
from marue.model.settings.notation import as_typed
from marue.pipeline.common.passwords import without_passwords_of

_MOST_ALIKE = 3  # the most errors `about` one thing that are listed


class Problems:
    """Error messages and warnings, without duplicates, in the order in which they were found.

    Of many errors `about` the same thing, such as every value of a range, only the first few are kept.
    """

    def __init__(self, secrets_in: Sequence[str] = ()) -> None:
        """`secrets_in` lists the command's words. Any password in them is hidden in every message."""
        self._words = secrets_in
        self._messages: dict[str, None] = {}
        self._alike: Counter[str] = Counter()
        self.warnings: list[str] = []

    def add(self, message: str, about: str | None = None) -> None:
        message = self._without_passwords(message)
        if about is not None and message not in self._messages:
            self._alike[about] += 1
            if self._alike[about] > _MOST_ALIKE:
                message = f"{about} has more such values."
        self._messages[message] = None

    def warn(self, message: str) -> None:
        """Record a warning, which does not prevent the command from running."""
        if (message := self._without_passwords(message)) not in self.warnings:
            self.warnings.append(message)

    @contextmanager
    def noting(self, place: str = "", about: str | None = None) -> Iterator[None]:
        """Catch an InputError from the block and record its messages, each prefixed with `place`."""
        try:
            yield
        except InputError as error:
            for message in error.problems:
                self.add(place + message, about)

    def mapping(self, value: Any, place: str, example: str = "{key: value}") -> dict[Any, Any]:
        """Return `value` if it is a mapping, and otherwise an empty one. Any other value but None is an error."""
        if value is not None and not isinstance(value, dict):
            self.add(f"{place} is {as_typed(value)}; it must be a mapping, as in {example}.")
        return value if isinstance(value, dict) else {}

    @property
    def messages(self) -> list[str]:
        return list(self._messages)

    def raise_any(self) -> None:
        if self._messages:
            raise InputError(self._messages)

    def _without_passwords(self, message: str) -> str:
        for word in self._words:
            message = without_passwords_of(word, message)
        return message
