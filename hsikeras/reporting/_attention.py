"""Pictures of what a network's attention blocks attend to."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hsikeras._utils._errors import InputError
from hsikeras.reporting._style import SeveralAxes, given_axes, literal, panel_axes

_MOST_PANELS = 12
# The input may hold bands or components, and strided layers merge them, so this axis is named for neither.
_SPECTRAL = "Position on the spectral axis"
_WEIGHTS = {  # by the name that a block gives them: the title, and the labels of x and y
    "channel_pairs": ("channel to channel", "Channel attended to", "Attending channel"),
    "channels": ("weight of each channel", "Channel", "Weight"),
    "pixels": ("weight of each pixel", "Column", "Row"),
    "bands": ("weight of each spectral position", _SPECTRAL, "Weight"),
}


@dataclass(frozen=True)
class _Panel:
    values: np.ndarray
    title: str
    x: str
    y: str


def plot_attention(model: Any, patch: np.ndarray, *, ax: SeveralAxes | None = None) -> Figure:
    """The weights that each attention block gives to the pixels, channels or spectral positions of one patch.

    Self-attention between positions is shown as the centre position sees it, averaged over the heads. Rows, columns
    and spectral positions are those of the block's own input, which earlier layers may have shrunk.

    Args:
        model: A Functional model with attention blocks from `hsikeras.layers`.
        patch: One `(rows, cols, bands)` patch after the spectral transform.
        ax: Matplotlib axes to draw in, one for each panel. By default a new figure has up to 12. Where there are more
            panels than axes, evenly spaced ones are shown.
    """
    import keras

    from hsikeras.layers._base import Attention

    blocks = [layer for layer in model.layers if isinstance(layer, Attention)]
    if not blocks:
        raise InputError(f"{model.name} has no attention blocks from hsikeras.layers, so there is nothing to show.")
    if np.shape(patch) != (wanted := tuple(model.inputs[0].shape[1:])):
        raise InputError(f"{model.name} reads a patch of shape {wanted}, not {np.shape(patch)}. Give one, transformed.")
    before = keras.Model(model.inputs[0], [layer.input for layer in blocks])
    panels = [
        (layer.name, panel)
        for layer, x in zip(blocks, keras.tree.flatten(before(np.asarray(patch)[None])), strict=True)
        for panel in _panels({k: np.asarray(v)[0] for k, v in layer.attention(x).items()}, x.shape[1:-1])
    ]
    count = min(len(panels), _MOST_PANELS if ax is None else len(given_axes(ax)))
    cols = min(count, 3 if count % 3 == 0 else 4)
    figure, every = panel_axes(ax, 3.3 * cols, 2.8 * math.ceil(count / cols), count, cols)
    for axes, i in zip(every, np.linspace(0, len(panels) - 1, count).round().astype(int), strict=True):
        _draw(axes, *panels[i])
    return figure


def _draw(axes: Any, block: str, panel: _Panel) -> None:
    axes.set_title(f"{literal(block)}\n{panel.title}", fontsize=9)
    axes.set_xlabel(panel.x, fontsize=8)
    axes.set_ylabel(panel.y, fontsize=8)
    axes.tick_params(labelsize=7)
    if panel.values.ndim == 1:
        axes.plot(panel.values, ".-" if len(panel.values) < 30 else "-", color="#1446aa", linewidth=1)
        axes.set_ylim(0, 1.05 * max(float(panel.values.max()), 1e-6))
    else:
        bar = axes.figure.colorbar(axes.imshow(panel.values, cmap="magma"), ax=axes, shrink=0.8)
        bar.set_label("Weight", fontsize=8)
        bar.formatter.set_useOffset(False)
        bar.ax.tick_params(labelsize=7)
    axes.locator_params(axis="both" if panel.values.ndim == 2 else "x", integer=True, min_n_ticks=1)


def _panels(weights: dict[str, np.ndarray], grid: tuple[int, ...]) -> list[_Panel]:
    if "rows" in weights:
        product = (weights["rows"][:, None] * weights["cols"][None]).mean(axis=-1)
        return [_Panel(product, "row gate times column gate", "Column", "Row")]
    panels = []
    for name, values in weights.items():
        if name in ("pixel_pairs", "position_pairs"):
            centre = np.ravel_multi_index([size // 2 for size in grid], tuple(grid))
            seen = values[..., centre, :].reshape(-1, *grid[:2], math.prod(grid[2:])).mean(axis=0)
            panels.append(_Panel(seen.sum(axis=-1), "pixels, seen from the centre", "Column", "Row"))
            if seen.shape[-1] > 1:
                panels.append(_Panel(seen.sum(axis=(0, 1)), "spectral axis, seen from the centre", _SPECTRAL, "Weight"))
        else:
            panels.append(_Panel(values, *_WEIGHTS[name]))
    return panels
