"""Tables."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpidist.arrays import Array
from mpidist.errors import InputError, unknown
from mpidist.files.text import read_text


class Table:
    """Named columns."""

    def __init__(self, path: Path, rows: list[list[str]]) -> None:
        self.path, self.names, self._rows = path, tuple(n.strip() for n in rows[0]), rows[1:]

    def __len__(self) -> int:
        return len(self._rows)

    def has(self, name: str) -> bool:
        return name.strip().lower() in [known.lower() for known in self.names]

    def find(self, name: str) -> str:
        for known in self.names:
            if known.lower() == name.strip().lower():
                return known
        raise InputError(f"{self.path}: {unknown('column', name, self.names)}")

    def words(self, name: str) -> list[str]:
        at = self.names.index(self.find(name))
        return [row[at].strip() for row in self._rows]

    def numbers(self, name: str) -> Array:
        try:
            return np.array(self.words(name), dtype=float)
        except ValueError as error:
            raise InputError(f"{self.path}, column {name!r}: {error}") from None

    def row_number(self, index: int) -> int:
        return index + 2


def read_table(path: str | Path, columns: Sequence[str] | None = None) -> Table:
    """The table in a file."""
    table = Table(Path(path), [r for r in csv.reader(read_text(Path(path)).splitlines()) if r])
    for name in columns or ():
        table.find(name)
    return table
