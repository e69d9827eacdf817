"""How figures and names are written."""

import json
import re

from losscost.schemas.tables.common import WHOLE_BOOK

WHOLE_UNITS_FROM = 10_000
"""Amounts lose their cents from this size."""
UNITS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))

_CONTROL_CODES = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff]")
_TERMS = {"single_parameter_pareto": "Single-parameter Pareto"}


def figure(value: float, pattern: str) -> str:
    """A number in a `format` pattern such as `,.2f`, with a true minus sign and never −0."""
    sign = "+" * pattern.startswith("+")
    return format(value, f"{sign}z{pattern.removeprefix('+')}").replace("-", "−")


def money_pattern(largest: float) -> str:
    return ",.0f" if abs(largest) >= WHOLE_UNITS_FROM else ",.2f"


def money(value: float) -> str:
    return figure(value, money_pattern(value))


def rounded(value: float) -> str:
    """An amount as one would say it: 3.67m, 88,652 or 438.30."""
    if abs(value) < 999_999.5:
        return figure(value, ",.0f" if abs(value) >= 1000 else ".2f")
    size, unit = next(each for each in UNITS if abs(value) >= 0.9995 * each[0])
    places = 2 if abs(value / size) < 9.995 else 1 if abs(value / size) < 99.95 else 0
    return figure(value / size, f",.{places}f") + unit


def rate_or_money(value: float) -> str:
    return figure(value, ".4f") if abs(value) < 10 else money(value)


def compact(value: float) -> str:
    """An axis label, such as 2.5m."""
    size, unit = next((each for each in UNITS if abs(value) >= each[0]), (1, ""))
    return figure(round(value / size, 9), ".6g") + unit


def level(probability: float) -> str:
    """A probability that was chosen, to as many places as it has: 99%, 99.5%."""
    return figure(100 * probability, ".6g") + "%"


def chance(probability: float) -> str:
    """A probability that was computed, which is never rounded to a certainty."""
    if probability < 0.0001:
        return "< 0.01%"
    return "> 99.99%" if probability > 0.9999 else f"{probability:.2%}"


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def term(name: str) -> str:
    """One of our own identifiers, such as inverse_gamma, as words."""
    return _TERMS.get(name, name.replace("_", " ").capitalize())


def in_sentence(label: str) -> str:
    """A label in lower case, unless it holds a name or an abbreviation."""
    return label.lower() if label == label.capitalize() else label


def about(title: str, segment: str) -> str:
    """A title with its segment, unless the book has none."""
    return title if segment == WHOLE_BOOK else f"{title}: {segment}"


def parameters(written: str) -> str:
    """The numbers in a JSON object, as `mu 7.09, sigma 1.26`."""
    values = json.loads(written).items()
    numbers = ((name, value) for name, value in values if isinstance(value, int | float))
    return ", ".join(
        f"{name} {figure(value, ',.0f' if abs(value) >= 1000 else '.4g')}"
        for name, value in numbers
    )


def visible(text: str) -> str:
    """With control codes, which could hide or reorder the text around them, spelled out."""
    return _CONTROL_CODES.sub(lambda found: repr(found[0])[1:-1], text)


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"
