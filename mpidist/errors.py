"""The errors of mpidist, and the wording that their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input, found before the solve. The message names the cause and the remedy."""


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest match."""
    names = list(known)
    close = get_close_matches(name, names, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    choices = f"Choose from: {', '.join(names)}." if names else "There are none to set."
    return InputError(f"unknown {what} {name!r}.{guess} {choices}")


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items joined by commas, cut short where there are many."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


class UserCodeError(Exception):
    """One of the user's functions raised; the exception is this one's `__cause__`."""


class AgentError(RuntimeError):
    """An agent cannot go on. `details` is the traceback, where there is one."""

    def __init__(self, message: str, details: str = "") -> None:
        super().__init__(message)
        self.details = details
