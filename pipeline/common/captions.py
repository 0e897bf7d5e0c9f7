"""Writes a short caption for each run from the settings that differ among the runs, as in "$35,000 · 2 seats".

A *named scenario* is one to which the study gives a name. A *key* is a setting's dotted name, such as "sav.seats".
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from typing import Any

from marue.conf.schema import VARIANT_FILES
from marue.model.network.network import Id
from marue.model.settings.notation import SIGNIFICANT_DIGITS
from marue.model.settings.scenario import BASELINE, SCENARIO_SETTINGS, Scenario
from marue.pipeline.common.identity import NETWORK, name_of, settings_of

Settings = Mapping[str, Any]

_FEWEST_DIGITS = 3  # the fewest significant digits with which a value is shown
_BETWEEN = " · "
_KEY = "|".join(map(re.escape, (*SCENARIO_SETTINGS, NETWORK, *VARIANT_FILES)))
_SWEPT = re.compile(rf", (?=(?:{_KEY})=)")  # finds the swept settings that follow a named scenario in a run's name
# A list of up to _MOST_IDS ids is shown whole. A longer list shows at least _FEWEST_IDS of the ids that distinguish it.
_MOST_IDS, _FEWEST_IDS = 5, 3
_STOPS = ("stops.nodes", "stops.count")
_COUNTS = ("seats", "stops", "operators")  # units that need no label, as in "2 seats"
SHOWN_AS = {"fraction": ("%", 100), "fraction/year": ("%/year", 100)} | dict.fromkeys(("1", *_COUNTS), ("", 1))
"""For a stored unit, the unit that is displayed and the factor that converts to it."""

HOURLY_TOTALS = {"mi/h": "vehicle-miles per hour", "h/h": "person-hours per hour"}
"""How a measure's stored unit is displayed, where it could be taken for a speed or a ratio.

This applies to measures only: a setting in mi/h is a speed.
"""

LABELS = {NETWORK: "Network"} | {key: setting.label for key, setting in SCENARIO_SETTINGS.items()}
"""The label of each setting by which runs can be compared, and of the network."""

LISTS = {"network.zones": "zones", "stops.nodes": "named stops"}
"""The settings that are lists of ids, each with the noun that summarises a long list, as in "12 zones"."""

NULL_AS = {"network.zones": "all", "stops.max_access": "unlimited"} | dict.fromkeys(_STOPS, "not set")
"""The text that stands for a null value, for the settings where "none" would mislead."""


class Captions:
    """The captions of a set of runs that are shown together. `captions[i]` is the caption of run number `i`.

    Each run is given as its stored name and its scenario. `first_network` is the name of the results folder's first
    network, which the scenarios do not record.
    """

    def __init__(self, runs: Iterable[tuple[str, Scenario]], first_network: str = "first network") -> None:
        self.names: list[str | None] = []
        """The study's name for each run's scenario, if it has one."""
        self.scenarios: list[Scenario] = []
        self._settings: list[Settings] = []
        # For each run, the swept keys that follow its scenario's name in its stored name.
        self._own_keys: list[list[str]] = []
        for name, scenario in runs:
            given, *swept = _SWEPT.split(name, maxsplit=1)
            self.names.append(None if name == name_of(scenario) or re.match(f"(?:{_KEY})=", name) else given)
            self.scenarios.append(scenario)
            self._settings.append({NETWORK: scenario.network.variant or first_network} | settings_of(scenario))
            own = re.findall(rf"(?:^| )({_KEY})=", "".join(swept))
            self._own_keys.append([NETWORK if key in VARIANT_FILES else key for key in own])
        plain = [settings for name, settings in zip(self.names, self._settings, strict=True) if name is None]
        baseline = {NETWORK: first_network} | settings_of(BASELINE)
        # The keys shown for runs with no named scenario: those that differ among them, or from the baseline if there is
        # only one such run.
        self._plain_keys = _varied(plain if len(plain) > 1 else [baseline, *plain])
        self.varied = _varied(self._settings)
        """The keys of the settings that differ among the runs. `NETWORK` comes first if their networks differ."""
        crossed = {key for keys in self._own_keys for key in keys} | set(self._plain_keys if len(plain) > 1 else ())
        self.swept = [key for key in self.varied if key in crossed]
        """The keys in `varied` that a grid or a sample varies. The rest differ only between named scenarios."""
        networks = Counter(
            name for name, _ in set(zip(self.names, (run[NETWORK] for run in self._settings), strict=True))
        )
        # Runs of one named scenario can be on different networks, for example after its file was edited.
        for own_name, keys in zip(self.names, self._own_keys, strict=True):
            keys += [NETWORK] * (networks[own_name] > 1)
        self._digits = self._digits_that_tell_apart()
        self._long = {key: _shortened({run[key] for run in self._settings}, noun) for key, noun in LISTS.items()}

    @property
    def title(self) -> str:
        """A title that says what is compared, as in "SAV price × seats"."""
        words = ["scenarios"] if any(self.names) and len(self.names) > 1 else []
        words += [in_a_sentence(LABELS[key]) for key in self.swept]
        title = " × ".join(words)
        return title[0].upper() + title[1:] if title else self[0]

    def __iter__(self) -> Iterator[str]:
        return (self[run] for run in range(len(self.names)))

    def __getitem__(self, run: int) -> str:
        name = self.names[run]
        keys = self._plain_keys if name is None else [key for key in self._own_keys[run] if key in self.varied]
        return _BETWEEN.join(filter(None, (name, self.phrases(run, keys)))) or "baseline"

    def value(self, run: int, key: str) -> str:
        """A run's value of a setting, with its unit, and with just enough digits to tell the runs apart."""
        if key == NETWORK:
            return str(self._settings[run][key])
        value, unit = self._settings[run][key], SCENARIO_SETTINGS[key].unit
        if value is None:
            return NULL_AS.get(key, "none")
        if isinstance(value, bool):
            return "on" if value else "off"
        if isinstance(value, str | tuple):
            return value if isinstance(value, str) else self._long[key].get(value) or ", ".join(map(str, value))
        unit, scale = SHOWN_AS.get(unit, (unit, 1))
        number = _number(abs(value) * scale, self._digits)
        if unit.startswith("$"):
            number = re.sub(r"\.\d$", r"\g<0>0", number)  # show cents with two digits
            return f"{'-' * (value < 0)}${number}{unit[1:]}"
        return f"{'-' * (value < 0)}{number}{unit if unit.startswith('%') else f' {unit}'}".rstrip()

    def phrases(self, run: int, keys: Sequence[str]) -> str:
        """The run's values of the settings `keys`, worded as in a caption."""
        return _BETWEEN.join(dict.fromkeys(self._phrase(run, key, keys) for key in keys))

    def _phrase(self, run: int, key: str, others: Sequence[str]) -> str:
        own, others = self._settings[run], [other for other in others if other != NETWORK]
        if key == NETWORK:
            return self.value(run, key)
        if key in _STOPS and own[key] is None:  # the other of the two settings defines the stops
            given = [other for other in _STOPS if own[other] is not None]
            return self._phrase(run, given[0], others) if given else "a stop in each zone"
        setting, value = SCENARIO_SETTINGS[key], self.value(run, key)
        if setting.unit in _COUNTS:
            return f"{value} {setting.unit[:-1] if value == '1' else setting.unit}"
        if own[key] in self._long.get(key, ()):
            return value
        if key == "sav.price" and [SCENARIO_SETTINGS[other].unit for other in others].count("$") == 1:
            return value
        return f"{in_a_sentence(setting.label)} {value}"

    def _digits_that_tell_apart(self) -> int:
        rows = {tuple(settings[key] for key in self.varied) for settings in self._settings}
        for digits in range(_FEWEST_DIGITS, SIGNIFICANT_DIGITS):
            shown = {tuple(_number(of, digits) if isinstance(of, float) else of for of in row) for row in rows}
            if len(shown) == len(rows):
                return digits
        return SIGNIFICANT_DIGITS


def _varied(runs: Sequence[Settings]) -> list[str]:
    """The keys whose values differ among the runs.

    If `matching.b1` equals `matching.b2` in every run, `matching.elasticity` stands for both.
    """
    keys = [key for key in LABELS if any(run[key] != runs[0][key] for run in runs)]
    as_one = all(run["matching.b1"] == run["matching.b2"] for run in runs)
    return [key for key in keys if key not in (("matching.b1", "matching.b2") if as_one else ("matching.elasticity",))]


def _shortened(lists: set[tuple[Id, ...] | None], noun: str) -> dict[tuple[Id, ...], str]:
    """Summarise each long list of ids by its length and, among lists of equal length, by the ids that differ."""
    long, shown = [ids for ids in lists if ids and len(ids) > _MOST_IDS], {}
    for length in set(map(len, long)):
        alike = [ids for ids in long if len(ids) == length]
        common = set(alike[0]).intersection(*alike)
        own = [tuple(str(each) for each in ids if each not in common) for ids in alike]
        most = next(most for most in count(_FEWEST_IDS) if len({ids[:most] for ids in own}) == len(set(own)))
        for ids, rest in zip(alike, own, strict=True):
            first = ", ".join([*rest[:most], *["…"] * (len(rest) > most)])
            shown[ids] = f"{length:,} {noun}{f' with {first}' if rest else ''}"
    return shown


def _number(value: float, digits: int) -> str:
    """Format `value` with `digits` significant digits, but never round the digits before the decimal point."""
    places = max(0, digits - 1 - math.floor(math.log10(abs(value)))) if value else 0
    text = f"{value:,.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def in_a_sentence(label: str) -> str:
    """The label with its first letter in lower case, unless it begins with an abbreviation such as SAV."""
    return label if label[1].isupper() else label[0].lower() + label[1:]
