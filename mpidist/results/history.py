"""Residuals over the run, in bounded memory."""

import numpy as np

from mpidist.arrays import Array

COLUMNS = ("iteration", "seconds", "objective", "consensus", "feasibility", "stationarity")
MOST_ROWS = 1000


class History:
    """When it is full, every second row goes, and later rows must be that much further apart."""

    def __init__(self) -> None:
        self.rows: list[list[float]] = []
        self._spacing = 0.0

    def add(self, figures: dict[str, float], final: bool = False) -> None:
        row = [float(figures[name]) for name in COLUMNS]
        if final:
            self.rows = [earlier for earlier in self.rows if earlier[0] < row[0]]
        elif self.rows and row[0] - self.rows[-1][0] <= self._spacing:
            return
        self.rows.append(row)
        if len(self.rows) >= MOST_ROWS and not final:
            self.rows = self.rows[::2]
            self._spacing = row[0] / MOST_ROWS

    def columns(self) -> dict[str, Array]:
        return dict(zip(COLUMNS, np.array(self.rows).reshape(-1, len(COLUMNS)).T, strict=True))
