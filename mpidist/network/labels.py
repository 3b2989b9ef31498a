"""The natural order of node labels, which decides the ranks."""

import re
from typing import Any

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_DIGITS = re.compile(r"([0-9]+)")


def is_number(text: str) -> bool:
    """Whether the text is a plain decimal number."""
    return _NUMBER.fullmatch(text) is not None


def natural_key(label: str) -> tuple[Any, ...]:
    """Numbers first, by value; then names, ignoring case, with their digits as numbers."""
    if is_number(label):
        return (0, float(label), label)
    parts: list[Any] = _DIGITS.split(label.casefold())
    parts[1::2] = [(len(digits.lstrip("0")), digits.lstrip("0")) for digits in parts[1::2]]
    return (1, parts, label)
