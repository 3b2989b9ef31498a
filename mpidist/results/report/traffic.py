"""The graph, with the traffic on its links."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mpidist.arrays import Array, Indices
from mpidist.network.graph import Graph
from mpidist.network.layout import positions
from mpidist.results.report import canvas
from mpidist.results.report.wording import counted, volume
from mpidist.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_LINKS = 5000
MOST_ARROWS = 400


def link_traffic(result: Result) -> tuple[Indices, Indices]:
    """The links, busiest first, and their messages and bytes: both ways, unless directed."""
    arcs = result.trace["arcs"]
    pairs = arcs if result.trace["directed"] else np.sort(arcs, axis=1)
    size = len(result.agents)
    keys, row = np.unique(pairs @ (size, 1), return_inverse=True)
    totals = np.zeros((len(keys), 2), dtype=np.int64)
    np.add.at(totals, row, result.trace["traffic"])
    order = np.argsort(-totals[:, 1], kind="stable")
    return np.column_stack(np.divmod(keys[order], size)), totals[order]


def network(result: Result, figure: Figure) -> str:
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    links, totals = link_traffic(result)
    if not len(links):
        return ""
    directed = bool(result.trace["directed"])
    points = places(result)
    axes = graph_axes(figure, result, points)
    drawn, sent = links[:MOST_LINKS][::-1], totals[:MOST_LINKS, 1][::-1]
    most, least = max(int(sent.max()), 1), int(sent.min())
    lines = LineCollection(
        list(segments(points, drawn, directed)),
        array=sent,
        cmap=LinearSegmentedColormap.from_list("", ["#c9d8ea", canvas.BLUE, "#0d2140"]),
        norm=Normalize(least if least < 0.9 * most else 0, most),
        linewidths=(0.8 + 3.2 * sent / most) * min(1.0, max(0.2, (40 / len(drawn)) ** 0.5)),
    )
    axes.add_collection(lines)
    if directed and len(drawn) <= MOST_ARROWS:
        arrowheads(axes, segments(points, drawn, directed), lines.to_rgba(sent))
    bar = figure.colorbar(lines, ax=axes, shrink=0.7, aspect=25, format=canvas.unit_ticks("B"))
    bar.set_label("sent along the arrow" if directed else "sent on the link, both ways")
    messages, total = totals.sum(axis=0).tolist()
    cut = f" The busiest {MOST_LINKS:,} links are drawn." * (len(links) > MOST_LINKS)
    return (
        f"{counted(len(links), 'directed link' if directed else 'link')} carried "
        f"{counted(messages, 'message')}, {volume(total)} in all.{cut}"
    )


def places(result: Result) -> Array:
    """Where to draw each agent: at its own coordinates, if the graph file gave some."""
    own = [{"pos": point} for point in result.trace.get("positions", np.zeros(0)).tolist()]
    return positions(Graph.from_links(len(result.agents), result.trace["arcs"], attributes=own))


def graph_axes(figure: Figure, result: Result, points: Array) -> Axes:
    """Bare axes with the agents on them."""
    size = len(points)
    width, height = np.ptp(points, axis=0)
    tallest = 2.6 if size < 4 else 4.4 if size <= canvas.MOST_NAMES else 6.0
    figure.set_figheight(float(np.clip(0.4 + 8 * height / max(width, 1e-9), 2.2, tallest)))
    axes = figure.subplots()
    axes.set_axis_off()
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.07)
    named = size <= canvas.MOST_NAMES
    area = 1 if named else max(3, 2500 / size)
    axes.scatter(points[:, 0], points[:, 1], s=area, c=canvas.ORANGE, lw=0, zorder=3)
    box = {"boxstyle": "round,pad=0.35,rounding_size=0.7", "fc": "white", "ec": canvas.INK}
    for name, (x, y) in zip(canvas.names(result) if named else (), points, strict=False):
        axes.text(
            x, y, f" {name} " if len(name) == 1 else name,
            ha="center", va="center", bbox=box, parse_math=False, zorder=4,
        )  # fmt: skip
    return axes


def segments(points: Array, links: Indices, directed: bool) -> Array:
    """Each link's two ends. Arrows keep to their right, so that opposite ones do not overlap."""
    ends = points[links]
    along = ends[:, 1] - ends[:, 0]
    right = along[:, ::-1] * (1, -1) / (np.linalg.norm(along, axis=1, keepdims=True) + 1e-12)
    return np.asarray(ends + 0.008 * directed * right[:, None])


def arrowheads(axes: Axes, ends: Array, colours: Array | str) -> None:
    along = ends[:, 1] - ends[:, 0]
    axes.quiver(
        *(ends[:, 0] + 0.68 * along).T, *(along.T / (np.hypot(*along.T) + 1e-12)),
        angles="xy", units="inches", scale=6, width=0.03, pivot="middle", color=colours,
        headwidth=5, headlength=5.5, headaxislength=5, zorder=2,
    )  # fmt: skip
