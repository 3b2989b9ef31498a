"""A picture of a graph."""

import io
import warnings
from pathlib import Path

from mpidist.errors import InputError, unknown
from mpidist.network.graph import Graph
from mpidist.network.layout import positions

SUFFIXES = (".png", ".svg", ".pdf")
MOST_LABELS = 100


def picture(graph: Graph, path: Path) -> bytes:
    """The content for `path`, by its extension."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise unknown("picture extension", suffix, SUFFIXES)
    try:
        from matplotlib.collections import LineCollection
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("drawing needs Matplotlib: pip install matplotlib.") from None

    points = positions(graph)
    labelled = graph.size <= MOST_LABELS
    figure = Figure(figsize=(8, 8))
    axes = figure.add_subplot(aspect="equal")
    axes.set_axis_off()
    segments = points[graph.links]
    axes.add_collection(LineCollection(list(segments), colors="#98a2b0", linewidths=0.9, zorder=1))
    if graph.directed and len(segments):
        along = segments[:, 1] - segments[:, 0]
        tips = segments[:, 0] + 0.65 * along
        axes.quiver(
            *tips.T, *(0.1 * along).T, angles="xy", scale_units="xy", scale=1, pivot="tip",
            color="#5b6675", width=0.003, headwidth=6, headlength=7, headaxislength=6,
        )  # fmt: skip
    area = 60 if labelled else max(2, 6000 / graph.size)
    axes.scatter(points[:, 0], points[:, 1], s=area, c="#2563a8", zorder=2)
    if labelled:
        for label, (x, y) in zip(graph.labels, points, strict=True):
            shown = "".join(letter if letter.isprintable() else "?" for letter in label[:40])
            axes.annotate(
                shown, (x, y), (5, 5), textcoords="offset points", fontsize=9, parse_math=False
            )
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # About letters that the font lacks.
        figure.savefig(file, format=suffix[1:], dpi=130, bbox_inches="tight")
    return file.getvalue()
