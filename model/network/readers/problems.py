"""Collects the readers' errors, warnings and notes, so that every problem is reported at once."""

from collections import Counter, defaultdict

from marue.model.errors import InputError
from marue.model.network.wording import count, some

_MOST_OF_A_KIND = 20  # the most problems of one kind that are listed for one file


class UnreadableError(Exception):
    """A fault that ends the reading of one file. The other files are still read."""


class Findings:
    """What the readers have found. Problems are raised as one InputError. Warnings and notes go into the network.

    Its length is the number of problems, so it is true only if there is a problem.
    """

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.toll_fault = ""  # why the links' tolls were left out
        self._problems: defaultdict[str, list[tuple[int, str]]] = defaultdict(list)
        self._skipped: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
        self._explanatory_warnings: list[str] = []
        self._kinds: Counter[tuple[str, str]] = Counter()

    def problem(self, source: str, text: str, row: int | None = None, kind: str = "", place: str = "") -> None:
        """Record a problem in the file `source`. After the first few of one `kind`, problems are only counted.

        `place` replaces the row number in the message where the input has no rows, as for an edge of a graph.
        """
        self._kinds[source, kind] += 1
        if not kind or self._kinds[source, kind] <= _MOST_OF_A_KIND:
            where = f"{source}, {place}: {text}" if place else None
            self._problems[source].append(
                (-1, f"{source}: {text}") if row is None else (row, where or _at(source, row, text))
            )

    def skipped(self, source: str, row: int, what: str) -> None:
        """Note that a row was left out. `what` says what the row was taken for, such as "a total"."""
        self._skipped[source, what].append(row)

    def all_notes(self) -> tuple[str, ...]:
        skipped = (f"{source}: row {some(rows)} left out as {what}" for (source, what), rows in self._skipped.items())
        return (*self.notes, *skipped)

    def explanatory_warning(self, text: str) -> None:
        """Record a warning that may explain problems. If there are problems, the warning is listed with them."""
        self.warnings.append(text)
        self._explanatory_warnings.append(text)

    def has(self, source: str, *kinds: str) -> bool:
        """Whether the file has a problem of one of these kinds, or any problem if no kind is given."""
        return any(where == source and (not kinds or kind in kinds) for where, kind in self._kinds)

    def __len__(self) -> int:
        return self._kinds.total()

    def raise_problems(self, *more: str) -> None:
        """Raise InputError if there is any problem, listing them by file and row."""
        lines = []
        for source, problems in self._problems.items():
            lines += [text for _, text in sorted(problems, key=lambda problem: problem[0])]
            lines += [
                f"{source}: and {count(number - _MOST_OF_A_KIND, 'more such problem')} with {kind}"
                for (where, kind), number in self._kinds.items()
                if where == source and kind and number > _MOST_OF_A_KIND
            ]
        if lines or more:
            raise InputError([*dict.fromkeys(lines), *more, *self._explanatory_warnings])


def _at(source: str, row: int, text: str) -> str:
    return f"{source}, row {row}: {text}"


def quoted(cell: object) -> str:
    """Quote a user's value for a message. It is shortened, and its control characters are escaped."""
    text = str(cell)
    text = text if len(text) <= 60 else text[:57] + "..."
    return '"' + "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text) + '"'
