"""Names that stand for objects which are imported on first use.

Every rank of a job imports what it needs at the same moment, so start-up pays N times for each
module that is loaded and not used.
"""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import TypeVar

Value = TypeVar("Value")


class Registry(Mapping[str, Value]):
    """`places` maps each name to `module:attribute`, the module relative to `package`."""

    def __init__(self, package: str, places: dict[str, str]) -> None:
        self._package, self._places = package, places

    def __getitem__(self, name: str) -> Value:
        module, attribute = self._places[name].split(":")
        value: Value = getattr(import_module(f"{self._package}.{module}"), attribute)
        return value

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
