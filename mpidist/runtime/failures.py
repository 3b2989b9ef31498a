"""Turning whatever an agent raised into one message that names it."""

import sys
import traceback
from pathlib import Path

from mpidist.errors import AgentError, InputError, UserCodeError

_PACKAGE = str(Path(__file__).parents[1])


def agent_name(rank: int, label: str = "", host: str = "") -> str:
    named = f" (node {label})" if label and label != str(rank) else ""
    return f"rank {rank}{named}" + (f" on host {host}" if host else "")


def failure(error: BaseException, who: str) -> AgentError:
    """The traceback begins at the user's own code, where there is any."""
    if isinstance(error, AgentError):
        return error
    if isinstance(error, InputError):
        return AgentError(f"{who}: {error}")
    if isinstance(error, UserCodeError) and error.__cause__:
        error = error.__cause__
    start = error.__traceback__
    while start and start.tb_frame.f_code.co_filename.startswith(_PACKAGE):
        start = start.tb_next
    details = "".join(traceback.format_exception(type(error), error, start or error.__traceback__))
    if isinstance(error, SystemExit):
        return AgentError(f"{who} exited, by sys.exit({error.code!r})", details)
    return AgentError(f"{who} raised {type(error).__name__}: {error}", details)


def user_frames(stack: traceback.StackSummary) -> list[traceback.FrameSummary]:
    """The frames above the package's last one, if that one called the user's code."""
    inside = [k for k, frame in enumerate(stack) if frame.filename.startswith(_PACKAGE)]
    calls_out = inside and stack[inside[-1]].name in ("guarded", "_build", "_run_file", "_import")
    return stack[inside[-1] + 1 :] if calls_out else []


def complain(text: str) -> None:
    """One write, so that no other rank's output lands inside it."""
    sys.stdout.flush()
    sys.stderr.write(text + "\n")
    sys.stderr.flush()


def failure_text(error: AgentError) -> str:
    return f"{error.details}mpidist: failed: {error}"
