"""The user's names for nodes and links. They are text while files are read, and integers after, if all are."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from marue.model.network.network import Id
from marue.model.network.readers.sheet import Cell

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_WHOLE_DECIMAL = re.compile(r"(0|-?[1-9][0-9]*)[.,](?:00?|0000+)")  # 7.000 may be seven thousand
_EXPONENT = re.compile(r"[0-9](?:\.[0-9]{1,20})?[eE]\+[01][0-9]")
_GROUPED = re.compile(r"[0-9]{1,3}(?:[,. '][0-9]{3})+")


def id_text(cell: Cell) -> str:
    """An id as text. pandas writes 7 as 7.0 and R writes 100000 as 1e+05, which are undone; but 007 stays."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else str(cell)
    text = " ".join(unicodedata.normalize("NFC", str(cell)).split())
    if _EXPONENT.fullmatch(text) and float(text).is_integer():
        return str(int(Decimal(text)))
    return whole[1] if (whole := _WHOLE_DECIMAL.fullmatch(text)) else text


def typed_ids(texts: Iterable[str]) -> dict[str, Id]:
    """Each id as an integer if all are, else as text."""
    distinct = set(texts)
    if all(_INTEGER.fullmatch(text) for text in distinct):
        return {text: int(text) for text in distinct}
    return {text: text for text in distinct}


def caseless(text: str) -> str:
    """Text without its case, or the width of its letters."""
    return unicodedata.normalize("NFKC", text).casefold()


def _loose(text: str) -> str:
    digits = re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else text
    return digits.lstrip("0") if digits.isdecimal() else caseless(text)


class KnownIds:
    """Known ids, found by their spelling or, where that leaves just one, despite case and the way digits are set."""

    def __init__(self, known: Iterable[str]) -> None:
        self.known = set(known)
        self._alike: defaultdict[str, list[str]] = defaultdict(list)
        for text in sorted(self.known):
            self._alike[_loose(text)].append(text)

    def find(self, text: str) -> str | None:
        if text in self.known:
            return text
        alike = self._alike.get(_loose(text), [])
        return alike[0] if len(alike) == 1 else None

    def look_alikes(self) -> list[list[str]]:
        return [texts for texts in self._alike.values() if len(texts) > 1]
