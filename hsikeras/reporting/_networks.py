"""Pictures of a network: its blocks, and what its attention blocks attend to."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hsikeras._utils._errors import InputError
from hsikeras.reporting._style import literal, new_figure

_STEP_SUFFIX = re.compile(r"(_bn)?(_conv|_bn|_relu|_mish|_prelu|_concat|_add)$")
_MOST_PANELS = 12


def plot_architecture(model: Any, detail: int = 2) -> Figure:
    """A Functional model's blocks from top to bottom, each with its output shape. Attention is orange.

    Args:
        model: The model.
        detail: Layers whose names agree in this many leading words, split at "_", are drawn as one block.
    """
    import keras

    from hsikeras.layers._base import Attention

    def block(layer: Any) -> str:
        return "_".join(_STEP_SUFFIX.sub("", layer.name).split("_")[:detail])

    producer = {id(x): block(layer) for layer in model.layers for x in keras.tree.flatten(layer.output)}
    shapes, attends = {}, set()
    sources: dict[str, list[str]] = {}
    for layer in model.layers:
        name = block(layer)
        shapes[name] = "×".join(map(str, keras.tree.flatten(layer.output)[0].shape[1:]))  # noqa: RUF001
        feeding = [producer[id(x)] for x in keras.tree.flatten(layer.input) if id(x) in producer]
        sources[name] = list(dict.fromkeys([*sources.get(name, []), *(other for other in feeding if other != name)]))
        if isinstance(layer, Attention):
            attends.add(name)

    places = _layout(sources)
    width, depth = (max(place[axis] for place in places.values()) + 1 for axis in (0, 1))
    figure = new_figure(2.7 * width + 0.8, 0.42 * depth + 0.2)
    axes = figure.subplots()
    axes.set(xlim=(-0.65, width - 0.35), ylim=(depth - 0.5, -0.5))
    axes.axis("off")
    line: dict[str, Any] = {"color": "0.45", "linewidth": 0.7, "zorder": 1}
    for name, (x, y) in places.items():
        box = {"boxstyle": "round,pad=0.3", "fc": "#ffd9a0" if name in attends else "#e4ecf8", "ec": "0.55", "lw": 0.6}
        axes.text(x, y, literal(f"{name}: {shapes[name]}", 44), ha="center", va="center", size=8, bbox=box)
        for x0, y0 in (places[source] for source in sources[name]):
            if x0 == x and any(other == x and y0 < row < y for other, row in places.values()):  # a skip connection
                axes.plot([x, x + 0.45, x + 0.45, x], [y0, y0, y, y], **line)
            else:
                axes.plot([x0, x0, x, x], [y0, y - 0.7, y - 0.3, y], **line)
    return figure


def _layout(sources: dict[str, list[str]]) -> dict[str, tuple[int, int]]:
    """A row below all that feeds the block, and the nearest free column to its main source."""
    rows = dict.fromkeys(sources, 0)
    for _ in sources:
        rows = {
            name: min(len(rows), max((rows[s] + 1 for s in feeding), default=0)) for name, feeding in sources.items()
        }
    readers = {name: [other for other, feeding in sources.items() if name in feeding] for name in sources}
    places: dict[str, tuple[int, int]] = {}
    taken: set[tuple[int, int]] = set()
    for name in sorted(sources, key=lambda name: (rows[name], name)):
        wanted = next((places[source][0] for source in sources[name] if source in places), 0)
        # A block keeps its column clear down to its first reader, so that no line passes through another block.
        span = range(rows[name], max(rows[name] + 1, min((rows[reader] for reader in readers[name]), default=0)))
        free = [x for x in range(len(sources)) if not any((x, y) in taken for y in span)]
        places[name] = min(free, key=lambda x: abs(x - wanted)), rows[name]
        taken.update((places[name][0], y) for y in span)
    return places


def plot_attention(model: Any, patch: np.ndarray) -> Figure:
    """What each attention block does with one transformed `(rows, cols, bands)` patch.

    Self-attention between positions is shown from the centre position, summed over bands and averaged over heads.
    Of more than 12 panels, evenly spaced ones are shown.
    """
    import keras

    from hsikeras.layers._base import Attention

    blocks = [layer for layer in model.layers if isinstance(layer, Attention)]
    if not blocks:
        raise InputError(f"{model.name} has no attention blocks to show. Use one of the five papers' models.")
    inputs = keras.tree.flatten(keras.Model(model.input, [layer.input for layer in blocks])(np.asarray(patch)[None]))
    panels = [
        (f"{layer.name}\n{title}", values)
        for layer, x in zip(blocks, inputs, strict=True)
        for title, values in _views({k: np.asarray(v)[0] for k, v in layer.attention(x).items()}, x.shape[1:-1])
    ]
    panels = [panels[i] for i in np.unique(np.linspace(0, len(panels) - 1, _MOST_PANELS).round().astype(int))]
    cols = min(len(panels), 3 if len(panels) % 3 == 0 else 4)
    rows = math.ceil(len(panels) / cols)
    figure = new_figure(3.1 * cols, 2.7 * rows)
    for i, (title, values) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, cols, i)
        axes.set_title(title, fontsize=9)
        axes.tick_params(labelsize=7)
        if values.ndim == 1:
            axes.plot(values, ".-" if len(values) < 30 else "-", color="#1446aa", linewidth=1)
        else:
            figure.colorbar(axes.imshow(values, cmap="magma"), shrink=0.8).ax.tick_params(labelsize=7)
        axes.locator_params(axis="both" if values.ndim == 2 else "x", integer=True)
    return figure


def _views(weights: dict[str, np.ndarray], grid: tuple[int, ...]) -> list[tuple[str, np.ndarray]]:
    """A block's weights as titled curves and images."""
    if "rows" in weights:
        return [("row gate times column gate", (weights["rows"][:, None] * weights["cols"][None]).mean(axis=-1))]
    views = []
    for name, values in weights.items():
        if name in ("pixel_pairs", "position_pairs"):
            centre = np.ravel_multi_index([size // 2 for size in grid], tuple(grid))
            seen = values[..., centre, :].reshape(-1, *grid[:2], math.prod(grid[2:])).mean(axis=0)
            views.append(("pixels, seen from the centre", seen.sum(axis=-1)))
            if seen.shape[-1] > 1:
                views.append(("bands, seen from the centre", seen.sum(axis=(0, 1))))
        else:
            views.append(("channel to channel" if name == "channel_pairs" else f"weight of {name}", values))
    return views
