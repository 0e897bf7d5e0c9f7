"""Warns of a comma that was probably meant as part of a number, but separates the values of a sweep."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from marue.model.settings.notation import as_typed
from marue.pipeline.config.keys import KEYS


def comma_warnings(key: str, values: Sequence[Any]) -> Iterator[str]:
    """Yield a warning if two adjacent values of a sweep look like one number with a comma, as in 42,000 or 0,25.

    They look so if the second value has a leading 0, or if the joined number is near the setting's default and the
    separate values are not. The sweep is still run as written.
    """
    setting = KEYS[key]
    if setting.kind not in ("float", "int"):
        return
    usual = abs(setting.default or 0)
    for left, right in itertools.pairwise(map(as_typed, values)):
        if not left.removeprefix("-").isdecimal() or not right.partition(".")[0].isdecimal():
            continue
        digits = right.partition(".")[0]
        padded = len(digits) > 1 and digits[0] == "0"
        thousands = left + ("000" if right == "0" else right)  # YAML reads 000 as 0
        meant = None
        if len(left) <= 3 and int(left) != 0 and (len(digits) == 3 or right == "0"):
            is_near = abs(int(left)) < usual / 10 <= abs(float(thousands)) <= usual * 10
            meant = thousands if padded or is_near else None
        if meant is None and digits == right and setting.kind == "float":
            decimal = f"{left}.{right}"
            is_near = usual / 3 <= abs(float(decimal)) <= usual * 3 and float(right) > usual * 10
            meant = decimal if padded or is_near else None
        if meant is not None:
            yield (
                f"{key} is swept over {left} and {float(right):g}, since a comma separates values. "
                f"For one number, write {meant}."
            )
            return
