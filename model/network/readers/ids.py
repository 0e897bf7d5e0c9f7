"""Handles the user's ids of nodes and links.

Ids are text while the files are read. Afterwards they become integers, if every one of them is an integer.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from marue.model.network.network import Id
from marue.model.network.readers.sheet import Cell

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_WHOLE_DECIMAL = re.compile(r"(0|-?[1-9][0-9]*)[.,](?:00?|0000+)")  # 7.000 is not matched, as it may be seven thousand
_EXPONENT = re.compile(r"[0-9](?:\.[0-9]{1,20})?[eE]\+[01][0-9]")
_GROUPED = re.compile(r"[0-9]{1,3}(?:[,. '][0-9]{3})+")


def id_text(cell: Cell) -> str:
    """An id as text. The forms 7.0 from pandas and 1e+05 from R become 7 and 100000, but 007 stays as it is."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else str(cell)
    text = " ".join(unicodedata.normalize("NFC", str(cell)).split())
    if _EXPONENT.fullmatch(text) and float(text).is_integer():
        return str(int(Decimal(text)))
    return whole[1] if (whole := _WHOLE_DECIMAL.fullmatch(text)) else text


def typed_ids(texts: Iterable[str]) -> dict[str, Id]:
    """Map each id to an integer if all the ids are integers, and otherwise to itself."""
    distinct = set(texts)
    if all(_INTEGER.fullmatch(text) for text in distinct):
        return {text: int(text) for text in distinct}
    return {text: text for text in distinct}


def caseless(text: str) -> str:
    """`text` in lower case, with full-width letters replaced by ordinary ones."""
    return unicodedata.normalize("NFKC", text).casefold()


def _loose(text: str) -> str:
    digits = re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else text
    return digits.lstrip("0") if digits.isdecimal() else caseless(text)


class KnownIds:
    """A set of ids in which to look up another file's spelling of an id.

    An exact match comes first. Failing that, case, leading zeros and thousands separators are ignored, provided that
    only one known id then matches.
    """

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
        """The groups of known ids that differ only in case, leading zeros or thousands separators."""
        return [texts for texts in self._alike.values() if len(texts) > 1]
