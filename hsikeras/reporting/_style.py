"""What all figures share. They are made without pyplot, so they need no display and leave no global state."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox

from hsikeras._utils._errors import InputError
from hsikeras._utils._palette import Color
from hsikeras.scene import class_name

SeveralAxes = Axes | Sequence[Axes] | np.ndarray

_LEGEND_ROWS = 20
_LEGEND_ENTRIES = 60


def new_figure(width: float, height: float) -> Figure:
    return Figure((width, height), layout="constrained")


def given_axes(ax: SeveralAxes) -> list[Axes]:
    axes = list(np.ravel(np.array(ax, object)))
    if not axes or not all(isinstance(one, Axes) for one in axes):
        raise InputError(f"ax takes Matplotlib axes, such as those of plt.subplots(), not this {type(ax).__name__}.")
    return axes


def panel_axes(
    ax: SeveralAxes | None, width: float, height: float, count: int = 1, cols: int | None = None
) -> tuple[Figure, list[Axes]]:
    """The first `count` of the user's axes, or as many in a new figure of this size."""
    if ax is None:
        figure, cols = new_figure(width, height), cols or count
        return figure, [figure.add_subplot(-(-count // cols), cols, i + 1) for i in range(count)]
    axes = given_axes(ax)
    if len(axes) < count:
        raise InputError(f"This plot has {count} panels, but ax holds {len(axes)}. Give it {count} axes, or none.")
    return figure_of(axes[0]), axes[:count]


def one_axes(ax: Axes | None, width: float, height: float) -> tuple[Figure, Axes]:
    figure, (axes,) = panel_axes(ax, width, height)
    return figure, axes


def figure_of(axes: Any) -> Figure:
    """The whole figure, also for axes in a subfigure."""
    return axes.figure.figure


def literal(text: str, width: int = 34) -> str:
    """A user's text, shortened, and with no dollar sign read as mathematics."""
    text = " ".join(text.split())
    return (text if len(text) <= width else f"{text[: width - 1]}…").replace("$", r"\$")


def heading(text: str, width: int = 70) -> str:
    lines = textwrap.wrap(" ".join(text.split()), width, max_lines=2, placeholder="…")
    return "\n".join(literal(line, width) for line in lines)


def class_label(class_id: int, names: Mapping[int, str] | None) -> str:
    name = class_name(class_id, names)
    return name if name == class_name(class_id, None) else literal(f"{class_id}  {name}")


def unit(color: Color) -> tuple[float, float, float]:
    return color[0] / 255, color[1] / 255, color[2] / 255


def add_legend(ax: SeveralAxes, entries: Mapping[str, Color], *, own_figure: bool = True) -> None:
    """To the right of the panels. A figure of our own is widened to hold it; in the user's, they make room."""
    panels, labels = given_axes(ax), list(entries)[:_LEGEND_ENTRIES]
    if not labels:
        return
    handles = [Patch(facecolor=unit(entries[label]), edgecolor="0.4", linewidth=0.5) for label in labels]
    columns, figure = -(-len(labels) // _LEGEND_ROWS), figure_of(panels[0])
    title = f"First {len(labels)} of {len(entries)}" if len(labels) < len(entries) else None
    style: dict[str, Any] = {"frameon": False, "ncols": columns, "title": title}
    rows, (width, height) = -(-len(labels) // columns), figure.get_size_inches()
    if own_figure:
        figure.legend(handles, labels, loc="outside right center", fontsize=9, **style)
        figure.set_size_inches(width + columns * (0.6 + 0.07 * max(map(len, labels))), max(height, 0.2 * rows + 0.4))
        return
    boxes = {axes: axes.get_position(original=True) for axes in panels}
    room, frame = Bbox.union(list(boxes.values())), panels[0].figure.bbox
    last = max(panels, key=lambda axes: boxes[axes].x1)
    size = float(np.clip(72 * boxes[last].height * frame.height / figure.dpi / rows / 1.5, 5, 9))
    legend = last.legend(handles, labels, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=size, **style)
    if figure.get_layout_engine() is None:  # nothing else would keep the legend off the next axes
        share = (legend.get_window_extent().width + size * figure.dpi / 72) / frame.width
        left = max(1 - share / room.width, 1 / 3)
        for axes, box in boxes.items():
            axes.set_position((room.x0 + (box.x0 - room.x0) * left, box.y0, box.width * left, box.height))
            axes.set_in_layout(True)  # so that a later tight_layout still places it


def as_png(figure: Figure, dpi: int = 110) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # such names are still whole in the tables
        figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()
