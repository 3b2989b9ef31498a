"""The one place where a file's bytes become text."""

import codecs
from pathlib import Path

from mpidist.errors import InputError

MIB = 2**20
MOST_BYTES = 512 * MIB

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# The five bytes that the code page lacks stand for themselves, so distinct names stay distinct.
_WINDOWS_1252 = "".join(
    bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)
)


def read_bytes(path: Path, limit: int = MOST_BYTES) -> bytes:
    """A file's content, if it can be read and is within `limit` bytes."""
    try:
        too_large = path.stat().st_size > limit
        with path.open("rb") as file:
            # Pipes and devices have no size, so the reading is bounded as well.
            pieces: list[bytes] = []
            while not too_large and (piece := file.read(MIB)):
                pieces.append(piece)
                too_large = (len(pieces) - 1) * MIB + len(piece) > limit
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path} cannot be read: {cause}. Check the path and rights.") from None
    if too_large:
        raise InputError(
            f"{path} is larger than {limit // MIB} MiB, the limit for this kind of file. "
            "Check that it is the file you mean, or make it smaller."
        )
    return b"".join(pieces)


def decode(data: bytes, path: Path) -> str:
    """Text with plain line ends: by the byte-order mark, else UTF-8, else Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in (start := data[:400]):
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 16:
            encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError(f"{path} is not valid {encoding}. Save it again as UTF-8.") from None
        text = _legacy(data)
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Export it as plain text, such as CSV.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, limit: int = MOST_BYTES) -> str:
    """A file's text, however it was saved."""
    return decode(read_bytes(path, limit), path)


def is_legacy(data: bytes) -> bool:
    """Whether `decode` has to assume a code page, so that names may come out garbled."""
    marked = data.startswith(tuple(mark for mark, _ in _MARKS))
    return not marked and len(data.decode(errors="ignore").encode()) < len(data)


def _legacy(data: bytes) -> str:
    """Windows-1252; or, if most of it is UTF-8, Windows-1252 for the stray bytes alone."""
    valid = data.decode(errors="ignore")
    letters = len(valid) - len(valid.encode("ascii", errors="ignore"))
    if letters > len(data) - len(valid.encode()):
        strays = {0xDC00 + byte: _WINDOWS_1252[byte] for byte in range(128, 256)}
        return data.decode(errors="surrogateescape").translate(strays)
    return codecs.charmap_decode(data, "strict", _WINDOWS_1252)[0]
