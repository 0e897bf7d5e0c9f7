"""Formats counts and lists for messages."""

from collections.abc import Sequence


def count(number: float, noun: str) -> str:
    """A number with its noun in the singular or plural, as in "1 trip", "1,200 trips" and "0.004 trips"."""
    figure = f"{number:,.0f}" if number >= 100 or number == round(number) else f"{number:.3g}"
    return f"{figure} {noun}{'' if figure == '1' else 's'}"


def some(items: Sequence[object], most: int = 8) -> str:
    """The first few items joined by commas, and the number of further items, as in "1, 2, 3 and 9 more"."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(str(item) for item in items[:most]) + more
