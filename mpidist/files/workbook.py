"""The rows of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from mpidist.errors import InputError, listing
from mpidist.files.header import SAMPLE_ROWS, find_header, key, names_in
from mpidist.files.numbers import is_numeric
from mpidist.files.text import MIB

MOST_UNPACKED = 1024 * MIB
# Real sheets unpack to about 10 times their size, and very regular ones to 40 times.
MOST_RATIO = 200
MOST_ROWS = 2**20
MOST_CELLS = 50_000_000


def is_workbook(data: bytes) -> bool:
    """Whether the bytes are those of a zip archive or of an old Excel file."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_rows(data: bytes, path: Path, wanted: Sequence[str]) -> Iterator[list[str]]:
    """The cells, as text, of the one visible sheet that holds the table."""
    import openpyxl

    try:
        _check_archive(data, path)
        with warnings.catch_warnings(action="ignore"):  # About styles and other decoration.
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            yield from _rows(_choose_sheet(book, path, wanted), path)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook raises nearly anything.
        cause = error.__cause__ or error
        if type(cause).__module__.startswith("defusedxml"):
            raise InputError(
                f"{path} declares XML entities, which are refused. Save it again, or as CSV."
            ) from None
        raise InputError(
            f"{path} is not a readable xlsx workbook ({str(cause)[:100]}). "
            "Save it as xlsx without a password, or as CSV."
        ) from None


def _check_archive(data: bytes, path: Path) -> None:
    # The zip reader stops at each member's declared size, so these sizes can be trusted.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > min(MOST_UNPACKED, max(16 * MIB, MOST_RATIO * len(data))):
        raise InputError(
            f"{path} unpacks to {unpacked // MIB} MiB; the limit is {MOST_UNPACKED // MIB} MiB, "
            f"and {MOST_RATIO} times the size of the file. Save the table as CSV."
        )


def _choose_sheet(book: Any, path: Path, wanted: Sequence[str]) -> Any:
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if len(sheets) == 1:
        return sheets[0]
    fits = [_fit(list(islice(_rows(sheet, path), SAMPLE_ROWS)), wanted) for sheet in sheets]
    best = [sheet for sheet, fit in zip(sheets, fits, strict=True) if fit == max(fits)]
    if len(best) > 1 and max(fits)[0] == len(wanted) and max(fits)[1]:
        raise InputError(
            f"{path} has a table on several sheets ({listing(sheet.title for sheet in best)}). "
            "Hide the others, or save the one you mean as a file of its own."
        )
    return best[0]


def _fit(rows: list[list[str]], wanted: Sequence[str]) -> tuple[int, bool]:
    """How many of the wanted columns a sheet has, and whether it has numbers under them."""
    at = find_header(rows, wanted)
    if at is None:
        return -1, False
    keys = set(map(key, names_in(rows[at])))
    numbers = any(is_numeric(cell) for row in rows[at + 1 :] for cell in row)
    return sum(key(name) in keys for name in wanted), numbers


def _rows(sheet: Any, path: Path) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some writers declare too few, and rows would be lost.
    cells = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(values)
        if number > MOST_ROWS or cells > MOST_CELLS:
            raise InputError(
                f"{path} has more than {MOST_ROWS:,} rows or {MOST_CELLS:,} cells, the empty ones "
                "included. Save the table as CSV."
            )
        yield [_text(value) for value in values]


def _text(value: object) -> str:
    text = "" if value is None else str(value)
    # A further zero tells the number 1.234 from the text, whose point may group thousands.
    return text + "0" if isinstance(value, float) and text[-4:-3] == "." else text
