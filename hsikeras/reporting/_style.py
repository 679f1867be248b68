"""What all figures share. They are made without pyplot, so they need no display and leave no global state."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hsikeras._utils._palette import Color
from hsikeras.scene import class_name

_LEGEND_ROWS = 20
_LEGEND_ENTRIES = 60


def new_figure(width: float, height: float) -> Figure:
    return Figure((width, height), layout="constrained")


def literal(text: str, width: int = 34) -> str:
    """A user's text, shortened, and with no dollar sign read as mathematics."""
    text = " ".join(text.split())
    return (text if len(text) <= width else f"{text[: width - 1]}…").replace("$", r"\$")


def heading(text: str) -> str:
    return textwrap.fill(literal(text, 140), 70)


def class_label(class_id: int, names: Mapping[int, str] | None) -> str:
    name = class_name(class_id, names)
    return name if name == class_name(class_id, None) else literal(f"{class_id}  {name}")


def unit(color: Color) -> tuple[float, float, float]:
    return color[0] / 255, color[1] / 255, color[2] / 255


def add_legend(axes: Any, entries: Mapping[str, Color]) -> None:
    """To the right of the axes, and the figure is widened to hold it."""
    labels = list(entries)[:_LEGEND_ENTRIES]
    if not labels:
        return
    handles = [Patch(facecolor=unit(entries[label]), edgecolor="0.4", linewidth=0.5) for label in labels]
    columns, figure = -(-len(labels) // _LEGEND_ROWS), axes.figure
    title = f"First {len(labels)} of {len(entries)}" if len(labels) < len(entries) else None
    figure.legend(handles, labels, loc="outside right center", frameon=False, fontsize=9, ncols=columns, title=title)
    width, height = figure.get_size_inches()
    rows = -(-len(labels) // columns)
    figure.set_size_inches(width + columns * (0.6 + 0.07 * max(map(len, labels))), max(height, 0.2 * rows + 0.4))


def as_png(figure: Figure, dpi: int = 110) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # such names are still whole in the tables
        figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()
