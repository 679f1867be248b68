"""A network's diagram."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from hsikeras._utils._errors import InputError
from hsikeras.reporting._layout import Layout, lay_out
from hsikeras.reporting._style import figure_of, literal, one_axes

if TYPE_CHECKING:
    from hsikeras.reporting._blocks import Block

# Lengths are in inches and type is in points, at full size.
_BOX_HEIGHT, _ROW_HEIGHT, _MARGIN, _ARROW = 0.32, 0.47, 0.1, 0.055
_TYPE_SIZES = 8, 7
_LINE = "0.4"


def plot_architecture(model: Any, detail: int = 2, *, ax: Axes | None = None) -> Figure:
    """A diagram of a network from top to bottom, with its branches side by side.

    Each box gives a block's name, its output shape and what it does. Blocks with attention are orange, other blocks
    with weights are blue, and the rest are grey.

    Args:
        model: A Functional or Sequential Keras model, such as one of `hsikeras.models` or your own.
        detail: Layers whose names agree in this many leading words, split at "_", are drawn as one block. Layers that
            you did not name are drawn singly, each with the normalisation, activation and dropout that follow it.
        ax: Matplotlib axes to draw in, which the diagram is shrunk to fit. By default a new figure is made.
    """
    from hsikeras.reporting._blocks import blocks_of

    if not isinstance(detail, int) or detail < 1:
        raise InputError(f"detail counts words of a layer's name, so it is a whole number from 1, not {detail!r}.")
    blocks = blocks_of(model, detail)
    texts = [(f"{literal(block.name)}: {block.sizes()}", block.description()) for block in blocks]
    width = max(max(map(_text_width, lines, _TYPE_SIZES)) for lines in texts) + 0.22
    layout = lay_out([[blocks.index(source) for source in block.sources] for block in blocks], width)
    levels = _levels(layout)
    centres = [(layout.x[box, row], levels[row]) for box, row in enumerate(layout.rows)]
    edges = [*layout.x.values(), *(x + side * width / 2 for x, _ in centres for side in (-1, 1))]
    left, right = min(edges) - _MARGIN, max(edges) + _MARGIN
    top, bottom = -_BOX_HEIGHT / 2 - _MARGIN, levels[-1] + _BOX_HEIGHT / 2 + _MARGIN

    figure, axes = one_axes(ax, right - left, bottom - top)
    if ax is None:
        figure.set_layout_engine("none")
        axes.set_position((0, 0, 1, 1))
    scale = _frame(axes, left, right, top, bottom)
    _draw_links(axes, layout, levels, scale)
    for block, (x, y), (heading, description) in zip(blocks, centres, texts, strict=True):
        corner = x - width / 2, y - _BOX_HEIGHT / 2
        style: dict[str, Any] = {"fc": _color(block), "ec": "0.5", "lw": 0.6 * scale, "zorder": 2}
        axes.add_patch(FancyBboxPatch(corner, width, _BOX_HEIGHT, "round,pad=0,rounding_size=0.05", **style))
        axes.text(x, y - 0.02 if description else y + 0.04, heading, ha="center", size=_TYPE_SIZES[0] * scale)
        axes.text(x, y + 0.11, description, ha="center", size=_TYPE_SIZES[1] * scale, color="0.3")
    return figure


def _levels(layout: Layout) -> list[float]:
    """Each row's distance from the first. Lines that go far sideways get more room, so that crossings stay clear."""
    travel = [0.0] * max(layout.rows)
    for start, end in layout.links:
        travel[start[1]] = max(travel[start[1]], abs(layout.x[start] - layout.x[end]))
    return list(itertools.accumulate((_ROW_HEIGHT + min(0.1 * far, 0.3) for far in travel), initial=0.0))


def _text_width(text: str, size: int) -> float:
    return text_to_path.get_text_width_height_descent(text, FontProperties(size=size), False)[0] / 72


def _color(block: Block) -> str:
    return "#ffd9a0" if block.attends else "#dbe7f8" if block.learns else "#f1f1f1"


def _frame(axes: Axes, left: float, right: float, top: float, bottom: float) -> float:
    """Set the diagram at the top of the axes, in the middle, and return its scale, which is at most 1."""
    width, height = (pixels / figure_of(axes).dpi for pixels in axes.bbox.size)
    scale = min(1.0, width / (right - left), height / (bottom - top))
    middle, half = (left + right) / 2, width / scale / 2
    axes.set(xlim=(middle - half, middle + half), ylim=(top + height / scale, top))
    axes.set_axis_off()
    return float(scale)


def _draw_links(axes: Axes, layout: Layout, levels: list[float], scale: float) -> None:
    for start, end in layout.links:
        x0, x1 = layout.x[start], layout.x[end]
        y0, y1 = levels[start[1]] + _BOX_HEIGHT / 2, levels[end[1]] - _BOX_HEIGHT / 2
        arrives = layout.rows[end[0]] == end[1]
        bend = y1 - _ARROW * arrives
        middle = (y0 + bend) / 2
        points = [(x0, y0), (x0, middle), (x1, middle), (x1, bend), (x1, y1 if arrives else y1 + _BOX_HEIGHT)]
        path = Path(points, [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4, Path.LINETO])
        axes.add_patch(PathPatch(path, fill=False, color=_LINE, linewidth=0.8 * scale))
        if arrives:
            axes.add_patch(Polygon([(x1 - 0.03, bend), (x1 + 0.03, bend), (x1, y1)], color=_LINE, linewidth=0))
