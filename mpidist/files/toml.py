"""Run files."""

import re
import tomllib
from pathlib import Path
from typing import Any

from mpidist.errors import InputError
from mpidist.files.text import MIB, read_text

MOST_BYTES = MIB
MOST_DEPTH = 32

_WINDOWS_PATH = (
    "In double quotes a backslash starts an escape: write paths with forward slashes, "
    "or in single quotes."
)
_ESCAPED_PATH = re.compile(r"[\t\n\r\b\f][^\n]*\.[A-Za-z]\w{0,7}\Z")
_DOTTED_KEY = re.compile(
    rf"""^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{MOST_DEPTH}}}""", re.M
)


def read_toml(path: str | Path) -> dict[str, Any]:
    """The settings in a TOML file."""
    path = Path(path)
    text = read_text(path, MOST_BYTES)
    too_deep = InputError(f"{path} is nested more than {MOST_DEPTH} levels deep. Flatten it.")
    if _DOTTED_KEY.search(text):  # The parser takes quadratic time and memory on these.
        raise too_deep
    try:
        settings = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise _syntax_error(path, text, str(error)) from None
    level: list[tuple[str, Any]] = list(settings.items())
    for _ in range(MOST_DEPTH):
        for key, value in level:
            # "data\table.csv" is valid TOML, with a tab in it.
            if isinstance(value, str) and _ESCAPED_PATH.search(value[-260:]):
                raise InputError(f"{path}: {key} = {value!r} is no usable path. {_WINDOWS_PATH}")
        level = [inner for key, value in level for inner in _inside(key, value)]
    if level:
        raise too_deep
    return settings


def _inside(key: str, value: Any) -> list[tuple[str, Any]]:
    if isinstance(value, dict):
        return list(value.items())
    return [(key, item) for item in value] if isinstance(value, list) else []


def _syntax_error(path: Path, text: str, message: str) -> InputError:
    cause, _, place = message.partition(" (at ")
    lines = text.rstrip().split("\n")
    found = re.match(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    if "\\" in line and '"' in line:
        remedy = _WINDOWS_PATH
    elif re.search("[\u2018\u2019\u201c\u201d]", line):
        remedy = "Replace the curly quotes with straight ones."
    elif "overwrite" in cause or "twice" in cause:
        remedy = "Give each setting once."
    else:
        remedy = 'Write settings as name = "text", name = 1.5 or name = true.'
    return InputError(f"{path}, line {number}: {cause} in `{line[:80]}`. {remedy}")
