"""One self-contained HTML page on a run, and the table and plot of a comparison."""

from pathlib import Path

from mpidist.errors import InputError
from mpidist.files.atomic import write_text
from mpidist.results.folder import REPORT, load
from mpidist.results.report.page import page


def write_report(folder: Path) -> Path:
    """Write the page beside the results that it shows, and return its path."""
    result = load(folder)
    path = (folder if folder.is_dir() else folder.parent) / REPORT
    try:
        text = page(result)
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"the files in {path.parent} are damaged, or come from different runs ({error!r}). "
            "Repeat the run."
        ) from error
    try:
        write_text(path, text)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}. Copy the folder to a place that you can write."
        ) from None
    return path
