"""Nested plain data with arrays in it, as one .npz archive with no pickles."""

import io
import json
import zipfile
from typing import Any, BinaryIO

import numpy as np

_INDEX = "index.json"
_ARRAY = "$array"


class DamagedError(Exception):
    """The content is truncated, altered or no bundle."""


def write_bundle(file: BinaryIO, data: Any) -> None:
    """`data` is made of dicts, lists, strings, numbers, None and arrays. Floats stay exact."""
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise TypeError(f"a {type(value).__name__} cannot be stored")
        arrays[key := str(len(arrays))] = value
        return {_ARRAY: key}

    index = json.dumps(data, default=set_aside).encode()
    arrays[_INDEX] = np.frombuffer(index, np.uint8)
    np.savez(file, **arrays)


def to_bytes(data: Any) -> bytes:
    file = io.BytesIO()
    write_bundle(file, data)
    return file.getvalue()


def from_bytes(content: bytes) -> Any:
    """Each part is read whole, and so compared with its checksum, before it is parsed."""

    def part(name: str) -> Any:
        return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return json.loads(
                part(_INDEX).tobytes(),
                object_hook=lambda item: part(item[_ARRAY]) if _ARRAY in item else item,
            )
    except MemoryError:
        raise
    except Exception as error:  # zipfile has a different one for each field that may be wrong
        raise DamagedError(repr(error)) from error
