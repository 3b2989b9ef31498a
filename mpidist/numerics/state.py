"""State that a checkpoint can hold."""

from typing import Any

import numpy as np


class State:
    """An object whose public attributes are its whole state.

    They hold numbers, strings, arrays, None, other `State` objects, and lists and dicts of these.
    An attribute with a leading underscore is a constant or a cache, and is not saved. The public
    names are part of the checkpoint format: renaming one needs a migration.
    """

    def capture(self) -> dict[str, Any]:
        """A deep copy of the state as plain data."""
        return {name: _copied(value) for name, value in vars(self).items() if name[0] != "_"}

    def restore(self, saved: dict[str, Any]) -> None:
        """Take over what `capture` gave, in an object that was constructed alike."""
        for name, value in saved.items():
            present = getattr(self, name, None)
            if isinstance(present, State):
                present.restore(value)
            else:
                setattr(self, name, _copied(value))


def _copied(value: Any) -> Any:
    if isinstance(value, State):
        return value.capture()
    if isinstance(value, np.ndarray):
        return value.copy(order="K")
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, list):
        return [_copied(item) for item in value]
    if isinstance(value, dict):
        return {key: _copied(item) for key, item in value.items()}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise TypeError(f"a {type(value).__name__} is no state; name its attribute with an underscore")
