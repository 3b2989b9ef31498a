"""Nested plain data with arrays in it, as one .npz archive with no pickles."""

import io
import json
from typing import Any, BinaryIO

import numpy as np

_INDEX = "index.json"
_ARRAY = "$array"


def write_bundle(file: BinaryIO, data: Any) -> None:
    """`data` is made of dicts, lists, strings, numbers, None and arrays. Floats stay exact."""
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"a {type(value).__name__} cannot be stored")
        arrays[key := str(len(arrays))] = value
        return {_ARRAY: key}

    index = json.dumps(data, default=set_aside).encode()
    np.savez(file, **arrays, **{_INDEX: np.frombuffer(index, np.uint8)})


def read_bundle(file: BinaryIO) -> Any:
    """Raises for a truncated or damaged file: the archive has a checksum on every part."""
    with np.load(file, allow_pickle=False) as archive:
        return json.loads(
            archive[_INDEX].tobytes(),
            object_hook=lambda item: archive[item[_ARRAY]] if _ARRAY in item else item,
        )


def to_bytes(data: Any) -> bytes:
    file = io.BytesIO()
    write_bundle(file, data)
    return file.getvalue()


def from_bytes(content: bytes) -> Any:
    return read_bundle(io.BytesIO(content))
