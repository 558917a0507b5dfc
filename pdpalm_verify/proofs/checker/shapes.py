"""The language in which the grammar is written, and the test that JSON fits it.

A dict has exactly its fields, and a list any number of its one item. A string is a regular expression, a range holds
whole numbers, and a type admits any value of that type.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from .limits import MOST_DIGITS, MOST_ITEMS, MOST_LETTERS, MOST_POWER, MOST_SPLITS, require, require_fields, shown

Json = dict[str, Any]


class Table(NamedTuple):
    """A dict with any keys of one shape."""

    key: Any
    value: Any


class Either(NamedTuple):
    """A dict whose shape depends on its own fields."""

    choose: Callable[[Json], Json]


class OrNull(NamedTuple):
    shape: Any


def require_shape(value: Any, shape: Any, place: str) -> None:
    if isinstance(shape, OrNull):
        if value is not None:
            require_shape(value, shape.shape, place)
    elif isinstance(shape, str):
        _require_text(value, shape, place)
    elif isinstance(shape, range):
        limits = f"a whole number from {shape[0]} to {shape[-1]}"
        require(type(value) is int and value in shape, f"{place} must be {limits}, but is {shown(value)}")
    elif isinstance(shape, type):
        require(type(value) is shape, f"{place} cannot be {shown(value)}")
    else:
        require(type(value) is (list if isinstance(shape, list) else dict), f"{place} cannot be {shown(value)}")
        require(len(value) <= MOST_ITEMS, f"{place} has more than {MOST_ITEMS} entries")
        _require_entries(value, shape.choose(value) if isinstance(shape, Either) else shape, place)


def _require_entries(value: Any, shape: Any, place: str) -> None:
    if isinstance(shape, list):
        for j, item in enumerate(value):
            require_shape(item, shape[0], f"{place}[{j}]")
    elif isinstance(shape, Table):
        for key, item in value.items():
            require_shape(key, shape.key, f"a key of {place}")
            require_shape(item, shape.value, f"{place}[{shown(key)}]")
    else:
        depth = place.count(".below") + place.count(".above")
        require(depth <= MOST_SPLITS, f"a proof has more than {MOST_SPLITS} splits above one case")
        require_fields(value, shape, place or "it")
        for key, item in value.items():
            require_shape(item, shape[key], f"{place}.{key}".removeprefix("."))


def _require_text(text: Any, pattern: str, place: str) -> None:
    require(isinstance(text, str), f"{place} must be text, but is {shown(text)}")
    digits = max(map(len, re.findall(r"\d+", text)), default=0)
    require(digits <= MOST_DIGITS, f"{place} has a number of more than {MOST_DIGITS} digits")
    require(text.count(" ") <= MOST_ITEMS, f"{place} has more than {MOST_ITEMS} parts")
    require(re.fullmatch(pattern, text, re.ASCII), f"{place} cannot be {shown(text)}")
    for monomial in text.split(" + "):
        degree = sum(abs(int(power or 1)) for power in re.findall(r" [NFLmcpdrkt]\w*\^?(-?\d*)", monomial))
        require(degree <= MOST_POWER, f"{place} has powers that add up to more than {MOST_POWER}")
    letters = len(re.findall(r"[AQR]\d", text))
    require(letters <= MOST_LETTERS, f"{place} has more than {MOST_LETTERS} matrices in a row")
