"""`mpidist compare`: several methods on one problem, side by side."""

import argparse
import math
from pathlib import Path

from mpidist.algorithms.choose import require_known
from mpidist.cli import flags
from mpidist.errors import AgentError, InputError
from mpidist.results.report import canvas
from mpidist.results.report.comparison import Entry, claim, save, text_table
from mpidist.runtime.comparison import MAX_ITER, Reference, find_reference, measure, prepare
from mpidist.runtime.failures import complain, failure_text
from mpidist.runtime.settings import Settings

ELSEWHERE = 1e-2
"""A method that converges with a larger error has found another point than the reference."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--algorithms", required=True, metavar="A,B,C", help="see `mpidist list`")
    flags.add_problem_flags(parser)
    flags.add_method_flags(parser, algorithm=False)
    add = parser.add_argument_group("results").add_argument
    add("--target", type=float, default=1e-4, metavar="E", help="error to reach (default 1e-4)")
    add("--out", metavar="DIR", help="where the table, the curves and the plot go")
    add("--overwrite", action="store_true", help="write there though it holds results")
    parser.epilog = (
        "--option K=V goes to every listed method that has K, and --option METHOD.K=V to one. "
        f"--max-iter is {MAX_ITER} unless given. Example: mpidist compare -n 8 --problem logistic "
        "--algorithms nrc,admm,gradient-tracking --out comparison"
    )


def run(args: argparse.Namespace) -> int:
    names = _names(args.algorithms)
    if not 0 < args.target < math.inf:
        raise InputError(f"--target must be a number above 0, not {args.target!r}.")
    # A run file's options and folder belong to its own run, so they are read apart from the flags.
    settings = flags.settings_from(argparse.Namespace(**vars(args) | {"option": None}))
    given = flags.settings_from(argparse.Namespace(**vars(args) | {"run_file": None}))
    try:
        runs, coupled = prepare(settings, names, given.options)
        if given.out:
            claim(given.out, given.overwrite)
        reference = find_reference(runs[0], coupled)
    except AgentError as error:
        complain(failure_text(error))
        return 1
    if reference.result.status == "interrupted":
        complain("mpidist: interrupted while seeking the reference solution")
        return 3
    print(f"reference: {reference.account}", flush=True)
    entries, remarks = _measure_all(runs, reference, settings.tol)
    print("", text_table(entries, args.target), "", *remarks, sep="\n", flush=True)
    print(_deliver(entries, args.target, given.out))
    statuses = {entry.status for entry in entries}
    return 1 if "failed" in statuses else 3 if "interrupted" in statuses else 0


def _names(text: str) -> list[str]:
    names = [name for part in text.split(",") if (name := part.strip())]
    if not names:
        raise InputError("--algorithms names no method. Give a comma list, such as nrc,admm.")
    for name in names:
        require_known(name)
        if names.count(name) > 1:
            raise InputError(f"--algorithms names {name} twice. Give each method once.")
    return names


def _measure_all(
    runs: list[Settings], reference: Reference, tol: float
) -> tuple[list[Entry], list[str]]:
    """The table's rows, and what they leave unsaid. An interruption ends the whole comparison."""
    entries, remarks = [], []
    for settings in runs:
        entry, result = measure(settings, reference)
        entries.append(entry)
        if entry.status == "failed":
            flags.conclude(result, settings)
        elif entry.status in ("diverged", "infeasible", "interrupted"):
            remarks.append(f"{entry.algorithm}: {result.message.partition('. ')[0]}.")
        elif entry.status == "converged" and entry.error > max(ELSEWHERE, 100 * tol):
            remarks.append(
                f"{entry.algorithm} converged to another point than the reference: the problem "
                "may have several minima, so judge it by the objective."
            )
        if entry.status == "interrupted":
            break
    return entries, remarks


def _deliver(entries: list[Entry], target: float, out: Path | None) -> str:
    if out is None:
        return "Give --out DIR for a plot of error against rounds and bytes, and for CSV files."
    written = "wrote " + ", ".join(map(str, save(entries, target, out)))
    return written if canvas.can_draw() else f"{written}\nFor the plot: {canvas.GET_MATPLOTLIB}"
