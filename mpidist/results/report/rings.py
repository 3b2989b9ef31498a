"""The picture of source localization: the sensors' rings and the estimate, with a zoom."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mpidist.arrays import Array
from mpidist.results.report import canvas
from mpidist.results.report.canvas import BLUE, GREEN, INK, ORANGE, RED, drawable
from mpidist.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_RINGS = 40
GRID = 400


def draw_rings(result: Result, figure: Figure, sensors: Array, radii: Array) -> str:
    """`radii` holds each ring's inner and outer radius."""
    from matplotlib.patches import Annulus, Rectangle

    x, source = drawable(result.x), result.trace.get("scene.0.source")
    lost = bool(np.isnan(x).any())
    # The rings whose edges pass nearest to the estimate are those that decide it.
    gaps = np.abs(np.linalg.norm(sensors - x, axis=1)[:, None] - radii).min(axis=1)
    drawn = np.argsort(gaps)[:MOST_RINGS]
    figure.set_figheight(4.4)
    panels = figure.subplots(1, 1 if lost else 2, squeeze=False)[0]
    whole, zoom = panels[0], panels[-1]
    for axes in panels:
        shade = (BLUE, min(0.12, 1 / len(drawn)) if axes is whole else 0.02 * (len(drawn) <= 15))
        for centre, (inner, outer) in zip(sensors[drawn], radii[drawn], strict=True):
            if outer > 0:
                width = outer - max(inner, 1e-9 * outer)
                axes.add_artist(Annulus(centre, outer, width, fc=shade, ec=(BLUE, 0.5), lw=0.6))
        area = 28 if len(sensors) <= canvas.MOST_NAMES else 6
        axes.scatter(*sensors.T, s=area, marker="^", c=INK, lw=0, label="sensor", zorder=3)
        if axes is zoom and not lost:
            estimates = drawable(result.agents_x).T
            axes.scatter(*estimates, s=16, c=ORANGE, lw=0, label="one agent's estimate", zorder=4)
        if source is not None:
            axes.plot(*source, "*", c=INK, mfc="white", ms=11, label="true source", zorder=5)
        axes.plot(*x, "o", c=RED, mfc="none", mew=2, ms=9, label="estimate", zorder=6)
        axes.set_aspect("equal")
        axes.grid(False)
    if len(sensors) <= canvas.MOST_NAMES:
        for name, place in zip(canvas.names(result), sensors, strict=True):
            whole.annotate(name, place, (4, 4), textcoords="offset points", parse_math=False)
    corners = np.vstack([sensors, x])
    low, high = np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)
    span = 0.65 * (high - low).max() or 1.0
    _frame(whole, (low + high) / 2, span, "The sensors and their rings")
    caption = "Each sensor's noisy range confines the source to a ring."
    if not lost:
        reach = min(_reach(x, source, radii), span / 2)
        _frame(zoom, x, reach, "Around the estimate")
        corner = (x[0] - 1.25 * reach, x[1] - reach)
        whole.add_artist(Rectangle(corner, 2.5 * reach, 2 * reach, fill=False, ec=INK, zorder=7))
        _common_part(zoom, sensors, radii)
        caption += " The agents seek the point nearest the origin that lies in all the rings."
    canvas.legend_above(figure, zoom)
    if len(sensors) > MOST_RINGS:
        caption += f" Of {len(sensors):,} rings, the {MOST_RINGS} that pass nearest are drawn."
    return caption


def _reach(x: Array, source: Array | None, radii: Array) -> float:
    """Half the height of a zoom that shows the thinnest ring and the source."""
    thinnest = float(np.min(radii[:, 1] - radii[:, 0]))
    miss = 0.0 if source is None else float(np.abs(source - x).max())
    return max(1.5 * thinnest, 1.5 * miss, 0.005 * float(radii.max())) or 1.0


def _frame(axes: Axes, centre: Array, reach: float, title: str) -> None:
    east, north = centre
    across = (east - 1.25 * reach, east + 1.25 * reach)
    axes.set(xlim=across, ylim=(north - reach, north + reach), title=title)


def _common_part(axes: Axes, sensors: Array, radii: Array) -> None:
    """Fill what lies in every ring."""
    east, north = np.linspace(*axes.get_xlim(), GRID), np.linspace(*axes.get_ylim(), GRID)
    depth = np.full((GRID, GRID), np.inf)
    for (x, y), (inner, outer) in zip(sensors, radii, strict=True):
        distance = np.sqrt((east - x) ** 2 + (north[:, None] - y) ** 2)
        np.minimum(depth, np.minimum(outer - distance, distance - inner), out=depth)
    if depth.max() > 0:
        axes.contourf(east, north, depth, [0, depth.max()], colors=[GREEN], alpha=0.45, zorder=2)
        axes.fill([], [], color=GREEN, alpha=0.45, lw=0, label="in every ring")
