"""Parses units of length, time, speed, flow and toll as people write them in headers.

Headers have units such as "veh/15min", "000s" and "US cents a mile", which no library of physical units reads.

A unit's size is the factor that converts it to miles, hours or miles per hour.
"""

import re
import unicodedata
from typing import NamedTuple

KM_PER_MILE = 1.609344
_KM = 1 / KM_PER_MILE
MILES_IN_A_METRE = _KM / 1000
_SPELLINGS = {
    "length": {
        "mi mile miles meilen": 1.0,
        "km kms kilometer kilometers kilometre kilometres": _KM,
        "m meter meters metre metres": MILES_IN_A_METRE,
        "ft foot feet": 1 / 5280,
        "yd yds yard yards": 1 / 1760,
    },
    "time": {
        "h hr hrs hour hours stunde stunden": 1.0,
        "min mins minute minutes minuten": 1 / 60,
        "s sec secs second seconds sek sekunde sekunden": 1 / 3600,
    },
    "speed": {"mph": 1.0, "kph kmh kmph": _KM, "mps": 3.6 * _KM, "fps": 3600 / 5280},
}
_SIZES = {
    quantity: {name: size for names, size in units.items() for name in names.split()}
    for quantity, units in _SPELLINGS.items()
}
UNIT_HINTS = {
    "length": "mi, km, m or ft, with a factor if need be, as in 0.3mi",
    "time": "h, min or s, with a factor if need be, as in 0.01h",
    "speed": "mph, km/h or m/s",
    "toll": "dollars or cents, with a factor or a length if need be, as in 1.1dollars or cents/km",
}
_FACTOR = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_UNIT = re.compile(rf"({_FACTOR})?[ *]*([a-z]+)(?:(?: ?/ ?| per | an? | )([a-z]+))?\.?")
# Substitutions that bring a unit into the form that `_UNIT` matches, as from "tenths of a mile" to "0.1mile".
_IN_FIGURES = {
    r"^in ": "",
    r"^hundredths? of (an? )?": "0.01",
    r"^tenths? of (an? )?": "0.1",
    r"^(thousands?( of)?|1,000) ": "1000",
    r"[ ·*]([a-z]+)\^?-1$": r"/\1",
}


def _lower(text: str) -> str:
    """Normalise a unit's text to lower case. A superscript gets a ^, because 10³ would otherwise become 103."""
    text = unicodedata.normalize("NFKC", re.sub(r"(?<=10)(?=[²³⁶])", "^", text))
    return " ".join(text.casefold().replace("−", "-").replace("_", " ").split())


def unit_size(quantity: str, text: str) -> float | None:
    """The size in miles and hours of a unit such as "0.01h" or "ft/min"; None if `quantity` has no such unit."""
    text = _lower(text)
    for words, figures in _IN_FIGURES.items():
        text = re.sub(words, figures, text)
    if not (match := _UNIT.fullmatch(text)):
        return None
    factor, name, per = float(match[1] or 1), match[2], match[3]
    if per is None:
        size = _SIZES[quantity].get(name)
    elif quantity == "speed" and name in _SIZES["length"] and per in _SIZES["time"]:
        size = _SIZES["length"][name] / _SIZES["time"][per]
    else:
        size = None
    return factor * size if size and 1e-12 <= factor <= 1e12 else None


_AMOUNT = re.compile(r"([-+]?[0-9.,]*[0-9]) ?([A-Za-z][A-Za-z/ ]*)")
_DURATION = re.compile(r"(?:([0-9]{1,6})h ?)?(?:([0-9]{1,6})min ?)?(?:([0-9]{1,6})s)?")


def split_amount(cell: str, quantity: str) -> tuple[str, float] | None:
    """Split a cell such as "1.500km" or "1min 30s" into its number and its unit's size; None if it has no unit."""
    if (match := _AMOUNT.fullmatch(cell)) and (size := unit_size(quantity, match[2])):
        return match[1], size
    if quantity == "time" and cell and (match := _DURATION.fullmatch(cell)):
        hours, minutes, seconds = (int(part or 0) for part in match.groups())
        return str(3600 * hours + 60 * minutes + seconds), _SIZES["time"]["s"]
    return None


class FlowUnit(NamedTuple):
    """A unit of flow, in which the value 1 stands for `vehicles` vehicles in `hours` hours."""

    vehicles: float = 1.0
    hours: float | None = None  # None if the unit names no period
    per_lane: bool = False


_VEHICLES = r"veh(?:icle)?s?|cars?|autos?|pc[ue]?s?|kfz|fz|fahrzeuge?|pkw(?: ?-?e)?|véh(?:icules?)?|uvp"
_COUNTED = rf"{_VEHICLES}|trips?|persons?|people|pax|passengers?|requests?|fahrten|wege|spaces"
_PER = r"/|\b(?:per|an?|each|every|in|pro|je|par|por)\b"
# The length in hours of each period that a flow may be given for.
_PERIODS = {
    **_SIZES["time"],
    "std": 1.0,
    "heure": 1.0,
    "hora": 1.0,
    **dict.fromkeys(["d", "day", "days", "weekday", "workday", "tag", "werktag", "jour"], 24.0),
    **dict.fromkeys(["wk", "week", "weeks"], 168.0),
    "month": 730.0,
    **dict.fromkeys(["yr", "year", "annum", "jahr"], 8760.0),
}
_WORDS = {"one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "ten": 10, "fifteen": 15, "thirty": 30}
# Substitutions, applied in order, that bring a unit of flow into a standard form, as from "vph" to "/h".
_SPELLED_OUT = {
    r"\b(?:v|t|veh|pc[ue]?)p([hsd])pln?\b": r"/\1 /lane",
    r"\b(?:v|t|veh|pc[ue]?)p([hsd])\b": r"/\1",
    r"\b(?:v|t|veh|pc[ue]?)pm\b": "/min",
    r"\b(?:daily|aadt|adt|dtv)\b": "/day",
    r"\bweekly\b": "/week",
    r"\bmonthly\b": "/month",
    r"\b(?:yearly|annual)\b": "/year",
    r"(?:\bquarter|\b1/4|\b1⁄4)[ -]?(?:of )?(?:an )?(?:hour(?:ly)?|hr|h)\b|\bviertelstunde\b": "15 min",
    r"(?:\bhalf|\b1/2|\b1⁄2)[ -]?(?:an )?(?:hour(?:ly)?|hr|h)\b": "30 min",
    r"\b(?:vehh|vehhr|pcuh|perhour|hourly)\b": "/h",
    r"\b([a-z]+)\^?-1\b": r"/\1",
    r"(?<![0-9.,])1 ?/": "/",
    r"(/|\bper) ?([0-9]+) ?(?:m\b|')": r"/\2 min",
    r"\b0,(?=[0-9])": "0.",
    r"\bk(?=veh|trips|pcu)": "k ",
    **{rf"\b{word}\b": str(figure) for word, figure in _WORDS.items()},
}
_MULTIPLES = {
    r"millions?|mio|10\^6|1e6|1[, ]?000[, ]?000s?": 1e6,
    r"thousands?|tausend|tsd|k|10\^3|1e3|1[, ']?000'?s?|000'?s?": 1e3,
    r"hundreds?|100s?": 1e2,
}
_CLOCK = r"([0-9]{1,2})(?:[:.]([0-5][0-9])(?::00)?)? ?(am|pm|h|uhr)?"
_WINDOW = re.compile(rf"(?<![0-9.:]){_CLOCK} ?(?:-|–|to|bis) ?{_CLOCK}(?![0-9a-z])")
# Matches a period such as 0700-0900, but not a span of years such as 2010-2020.
_HHMM_PERIOD = re.compile(r"\b(?!(?:19|20)[0-9]{2}[ -]20[0-9]{2})([012][0-9])([0-5][05])[ -]([012][0-9])([0-5][05])\b")


def clock_window(text: str) -> tuple[float, float] | None:
    """The start and end, in hours, of a period such as "07:00-09:30", "7-9am" or "0700_0900"; else None."""
    match = _WINDOW.fullmatch(_HHMM_PERIOD.sub(r"\1:\2-\3:\4", _lower(text)))
    if not match or not any(match.group(2, 3, 5, 6)):  # a bare "7-9" need not be a time
        return None

    def hour(whole: str, minutes: str | None, half: str | None) -> float:
        return (int(whole) % 12 + 12 * (half == "pm") if half in ("am", "pm") else int(whole)) + int(minutes or 0) / 60

    start, end = hour(match[1], match[2], match[3] or match[6]), hour(match[4], match[5], match[6])
    if start > end and not match[3] and match[6] in ("am", "pm"):  # 11-1pm
        start -= 12
    return (start, end + 24 * (end < start)) if start != end and max(start, end) <= 24 else None


def units_of_flow(text: str) -> FlowUnit | None:
    """Parse a unit such as "veh/s", "trips per 15 min", "07:00-09:00" or "000s"; None if any word is unknown."""
    text = _HHMM_PERIOD.sub(r"\1:\2-\3:\4", _lower(text))
    window = None
    if (match := _WINDOW.search(text)) and (window := clock_window(match[0])):
        text = text.replace(match[0], " ")
    for short, long in _SPELLED_OUT.items():
        text = re.sub(short, long, text)
    text, lanes = re.subn(r"\b(?:lanes?|ln|fahrstreifen|spur)\b", " ", text)
    vehicles = 1.0
    for words, size in _MULTIPLES.items():
        # After a slash, "1000s" means 1000 seconds, not thousands.
        multiple = rf"(?<![0-9.,/])(?<!/ )(?<!per )(?:\bx ?|\b)(?:{words})\b(?![ -]?(?:{'|'.join(_PERIODS)})\b)"
        text, found = re.subn(multiple, " ", text, count=1)
        vehicles *= size**found
    hours = None if window is None else window[1] - window[0]
    period = rf"({_PER}|\b(?:{_VEHICLES}))? ?(?:([0-9]+(?:\.[0-9]+)?)[ -]?)?(?<![a-z])({'|'.join(_PERIODS)})\b"
    if match := re.search(period, text):
        if not (match[1] or match[2] or match[3] in ("hr", "hour", "day", "weekday")):  # "min" may be a minimum
            return None
        hours, text = float(match[2] or 1) * _PERIODS[match[3]], text.replace(match[0], " ", 1)
    if hours:
        text = re.sub(r"\b(?:am|pm|morning|evening|peak|period)\b", " ", text)
    rest = re.sub(rf"{_PER}|\b(?:{_COUNTED}|of|the|average|mean|total|number|count|direction|dir)\b", " ", text)
    return None if hours == 0 or rest.strip(" ,;.-'’#×*·") else FlowUnit(vehicles, hours, bool(lanes))


class TollUnit(NamedTuple):
    """A unit of toll, in which the value 1 stands for `dollars`, or for one unit of `currency`, per `miles` miles."""

    dollars: float | None = None
    currency: str = ""
    miles: float | None = None  # None if it is for the whole link


_DOLLARS = re.compile(rf"(?:in )?({_FACTOR})?[ *]*(?:u\.?s\.?d?[ -]?)?(?:(dollars?|\$|usd|\$ ?usd?)|cents?|¢|c)")
_CURRENCIES = re.compile(
    r"\b(?:euro\w*|yen|yuan|rmb|renminbi|won|pounds?|sterling|pence|p|ct|francs?|franken|rappen|kr|kron\w+|rupees?|rs"
    r"|rupiah|rp|pesos?|reais|real|rand|ringgit|baht|dong|lira|zł|zloty|kč|forint|r[ou]+bles?|dirhams?|riyals?|shekels?"
    r"|dollars?|cents?|eur|gbp|jpy|cny|krw|inr|chf|cad|aud|nzd|sgd|hkd|twd|sek|nok|dkk|pln|czk|huf|brl|mxn|clp|zar)\b"
    r"|[円元원]"
)
_VEHICLE_CLASSES = ("SOV", "HOV", "CAR", "ETC", "PKW")  # three capitals that are not a currency's code


def units_of_toll(text: str) -> TollUnit | None:
    """Parse a unit such as "cents", "$/mi" or "EUR per km"; None if it is not understood."""
    if re.fullmatch("[A-Z]", text):  # in TOLL (C), the letter is a class of vehicle, not cents
        return None
    words = re.sub(r"\b(?:19|20)[0-9]{2}\b(?![.,][0-9])", "", _lower(text))  # drop the year of the prices
    words = re.sub(r"(?<=[a-z$¢€£])(?<!per)(?<!pro)(?<! a)(?<!je) (?=(?:km|mi|mile)$)", "/", words)
    money, *pers = (part.strip(" ,") for part in re.split(r"/|\b(?:per|a|pro|je)\b(?= )", words))
    pers = [re.sub(rf"^(?:{_VEHICLES}|trip|link|passage|crossing)\b[ -]?", "", per) for per in pers]
    lengths = [unit_size("length", per) for per in pers if per]
    miles = lengths[0] if len(lengths) == 1 else None
    understood = miles is not None or not lengths
    if match := _DOLLARS.fullmatch(money):
        dollars = float(match[1] or 1) * (1 if match[2] else 0.01)
        return TollUnit(dollars, "", miles) if understood and 1e-12 <= dollars <= 1e12 else None
    code = re.search(r"\b[A-Z]{3}\b", text)
    is_code = code and code[0] not in (*_VEHICLE_CLASSES, "USD") and code[0].lower() in money
    if is_code or _CURRENCIES.search(money) or any(unicodedata.category(letter) == "Sc" for letter in money):
        return TollUnit(None, re.split(r"(?i)/|[ _](?:per|pro|je)[ _]", text)[0].strip(), miles)
    return TollUnit(None, "", miles) if understood and not money else None


def states_a_unit(quantity: str, text: str) -> bool:
    """Whether `text`, a part of a column's title, states a unit of `quantity`, as the end of trips_per_day does."""
    if quantity == "flow":
        return units_of_flow(text) not in (None, FlowUnit())
    if quantity == "toll":
        # Some endings only resemble a unit: the capitals of TOLL_TRK, the single letter of TOLL_C, and a currency among
        # other words, as in toll_truck_eur.
        toll = units_of_toll(text := text.lower()) or TollUnit()
        other_words = _CURRENCIES.sub("", toll.currency.removeprefix("in "))
        return toll != TollUnit() and text not in ("c", "p") and not re.search(r"\w\w", other_words)
    return unit_size(quantity, text) is not None
