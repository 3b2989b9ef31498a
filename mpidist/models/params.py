"""A problem's settings, checked and converted from whatever form they arrive in."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mpidist.errors import InputError, unknown


def as_number(value: object) -> float | None:
    """The finite number that `value` is or spells, else None."""
    try:
        number = float(str(value))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


class Params:
    """The settings `given` to the problem `model`, over its `defaults`."""

    def __init__(self, model: str, defaults: Mapping[str, Any], given: Mapping[str, Any]) -> None:
        for name in given:
            if name not in defaults:
                raise unknown(f"{model} parameter", str(name), defaults)
        self._model = model
        self._given = {name: value for name, value in given.items() if value is not None}
        self._values = {**defaults, **self._given}

    def given(self, name: str) -> bool:
        return name in self._given

    def refuse(self, names: Sequence[str], reason: str) -> None:
        """Raise if one of `names` is set, where it would have no effect."""
        for name in filter(self.given, names):
            raise InputError(f"the {self._model} parameter {name!r} {reason}")

    def number(self, name: str, least: float = -math.inf) -> float:
        number = as_number(self._values[name])
        if number is None or number < least:
            floor = f" of {least:g} or more" if least > -math.inf else ""
            raise self._wrong(name, f"a finite number{floor}")
        return number

    def positive(self, name: str) -> float:
        number = as_number(self._values[name])
        if number is None or number <= 0:
            raise self._wrong(name, "a finite number above 0")
        return number

    def count(self, name: str) -> int:
        number = as_number(self._values[name])
        if number is None or number < 1 or not number.is_integer():
            raise self._wrong(name, "a whole number of 1 or more")
        return int(number)

    def word(self, name: str) -> str:
        value = self._values[name]
        if isinstance(value, list | tuple):
            if len(value) != 1:
                raise self._wrong(name, "one name")
            value = value[0]
        return str(value).strip()

    def choice(self, name: str, choices: Sequence[str]) -> str:
        word = self.word(name)
        if word not in choices:
            raise unknown(f"{self._model} {name}", word, choices)
        return word

    def words(self, name: str) -> list[str]:
        """The items of a list, or of a string with commas."""
        value = self._values[name]
        items = value if isinstance(value, list | tuple | np.ndarray) else str(value).split(",")
        words = [str(item).strip() for item in items]
        if not words or not all(words):
            raise self._wrong(name, "a list joined by commas, with no empty item")
        return words

    def numbers(self, name: str) -> list[float]:
        numbers = [as_number(word) for word in self.words(name)]
        if None in numbers:
            raise self._wrong(name, "finite numbers joined by commas")
        return [number for number in numbers if number is not None]

    def counts(self, name: str) -> list[int]:
        numbers = self.numbers(name)
        if not all(number >= 1 and number.is_integer() for number in numbers):
            raise self._wrong(name, "whole numbers of 1 or more, joined by commas")
        return [int(number) for number in numbers]

    def _wrong(self, name: str, wanted: str) -> InputError:
        return InputError(
            f"the {self._model} parameter {name!r} must be {wanted}, not {self._values[name]!r}."
        )
