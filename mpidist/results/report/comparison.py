"""The outcome of a comparison of methods: its table, its CSV files and its plot."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mpidist.arrays import Array
from mpidist.errors import InputError
from mpidist.files.atomic import atomic_file, write_text
from mpidist.results import folder
from mpidist.results.report import canvas
from mpidist.results.report.wording import MISSING, number, residual, volume

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE, CURVES, PLOT = "compare.csv", "curves.csv", "compare.png"
_BAD_ENDS = ("diverged", "infeasible", "failed")


@dataclass(frozen=True, eq=False)
class Entry:
    """One method's run. `curve` has rows of rounds, bytes sent by all agents, and error."""

    algorithm: str
    status: str
    iterations: int
    objective: float
    error: float
    seconds: float
    curve: Array

    def reached(self, target: float) -> tuple[int, int] | None:
        """The rounds and bytes from which on the error stayed within `target`."""
        if not self.error <= target:
            return None
        above = np.flatnonzero(~(self.curve[:, 2] <= target))
        rounds, sent, _ = self.curve[above[-1] + 1 if above.size else 0]
        return int(rounds), int(sent)


def text_table(entries: Sequence[Entry], target: float) -> str:
    header = ["algorithm", "status", "iterations", "objective", "error"]
    rows = [[*header, f"rounds to {target:g}", f"bytes to {target:g}", "seconds"]]
    for each in entries:
        cost = each.reached(target)
        effort = (str(cost[0]), volume(cost[1])) if cost else (MISSING, MISSING)
        figures = (str(each.iterations), number(each.objective, 8), residual(each.error))
        rows.append([each.algorithm, each.status, *figures, *effort, f"{each.seconds:.2f}"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    forms = [f"{{:{'<' if k < 2 else '>'}{width}}}" for k, width in enumerate(widths)]
    return "\n".join("  ".join(forms).format(*row) for row in rows)


def claim(out: Path, overwrite: bool) -> None:
    """Make sure, before any solve, that the files will have a place."""
    folder.claim(out, may_hold_results=True)
    names = (TABLE, CURVES, PLOT, folder.RESULT, folder.SOLUTION, folder.HISTORY)
    held = [name for name in names if (out / name).exists()]
    held += [folder.CHECKPOINTS] * any((out / folder.CHECKPOINTS).glob("*/*.npz"))
    if held and not overwrite:
        raise InputError(
            f"{out} holds earlier results ({', '.join(held)}). Choose another --out, or give "
            "--overwrite to write the comparison there."
        )


def save(entries: Sequence[Entry], target: float, out: Path) -> list[Path]:
    """Write the files, the table last. The plot is left out if Matplotlib is missing."""
    header = "algorithm,status,iterations,objective,error,target,rounds_to_target,bytes_to_target"
    table, curves = [f"{header},seconds"], ["algorithm,rounds,bytes,error"]
    for each in entries:
        figures = (each.iterations, each.objective, each.error, target)
        cost = each.reached(target) or (math.nan, math.nan)
        table.append(f"{each.algorithm},{each.status},{_cells([*figures, *cost, each.seconds])}")
        for rounds, sent, error in each.curve.tolist():
            curves.append(f"{each.algorithm},{_cells([int(rounds), int(sent), error])}")
    drawing = canvas.can_draw()
    try:
        if drawing:
            with atomic_file(out / PLOT) as file:
                file.write(canvas.render(partial(_plot, entries, target))[0])
        else:
            (out / PLOT).unlink(missing_ok=True)  # it would show the comparison before
        write_text(out / CURVES, "\n".join(curves) + "\n")
        write_text(out / TABLE, "\n".join(table) + "\n")
    except OSError as error:
        raise InputError(
            f"cannot write to {out}: {error.strerror}. Make room, or choose another --out."
        ) from None
    return [out / name for name in (TABLE, CURVES, PLOT)[: 2 + drawing]]


def _cells(numbers: Iterable[float]) -> str:
    """A number that is not finite leaves its cell empty: a spreadsheet takes -inf for a formula."""
    return ",".join(str(value) if math.isfinite(value) else "" for value in numbers)


def _plot(entries: Sequence[Entry], target: float, figure: Figure) -> str:
    figure.set_figheight(4.0)
    panels = figure.subplots(1, 2, sharey=True)
    errors = canvas.drawable(np.concatenate([[target], *(each.curve[:, 2] for each in entries)]))
    floor = canvas.log_floor(errors)
    ends = np.array([each.curve[-1, :2] for each in entries if len(each.curve)]).reshape(-1, 2)
    far_apart = ends.size and ends.min() > 0 and (ends.max(axis=0) > 8 * ends.min(axis=0)).any()
    for column, axes in enumerate(panels):
        for k, each in enumerate(entries):
            dashes, turn = divmod(k, len(canvas.PALETTE))
            colour, style = canvas.PALETTE[turn], ("-", "--", ":")[dashes % 3]
            label = each.algorithm + f" ({each.status})" * (each.status in _BAD_ENDS)
            x, y = each.curve[:, column], np.maximum(canvas.drawable(each.curve[:, 2]), floor)
            # A run returns the point that its stopping rule checked, some rounds before the end.
            axes.plot(x[:-1], y[:-1], color=colour, ls=style, label=label)
            axes.plot(x[-1:], y[-1:], "o", color=colour, ms=5, mec="white", zorder=3)
        axes.plot([], [], "o", color=canvas.GREY, ms=4, label="point returned")
        axes.axhline(target, color=canvas.GREY, ls=":", lw=1, label="target")
        if far_apart:
            axes.set_xscale("log")
        else:
            axes.locator_params("x", nbins=5)
    panels[0].set(yscale="log", xlabel="rounds", ylabel="error against the reference")
    panels[1].set(xlabel="bytes sent by all agents")
    panels[1].xaxis.set_major_formatter(canvas.unit_ticks("B"))
    # A method that runs away should not flatten the others.
    starts = canvas.drawable([1.0, *(each.curve[0, 2] for each in entries if len(each.curve))])
    if np.nanmax(errors) > (ceiling := 1e3 * np.nanmax(starts)):
        panels[0].set_ylim(floor, ceiling)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    return "Error against rounds and against bytes."
