"""Numbers and a run's names, as a reader wants them."""

import math
import re
from pathlib import PureWindowsPath

from mpidist.results.result import Result

MISSING = "-"


def number(value: float, digits: int = 6) -> str:
    return MISSING if math.isnan(value) else f"{value + 0.0:.{digits}g}"


def residual(value: float) -> str:
    return MISSING if math.isnan(value) else f"{value:.1e}" if value else "0"


def volume(count: float) -> str:
    """A number of bytes, to three digits."""
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def file_name(path: object) -> str:
    """Without its folders: a page that is passed on should not tell where its author works."""
    return PureWindowsPath(str(path)).name if re.search(r"[/\\]", str(path)) else str(path)


def problem_name(result: Result) -> str:
    return file_name(result.settings.get("problem", ""))
