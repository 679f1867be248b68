"""Pictures on the scene's grid."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hsikeras._utils import _palette
from hsikeras._utils._palette import Color
from hsikeras.preprocessing._survey import CHUNK_PIXELS, survey
from hsikeras.reporting._style import SeveralAxes, add_legend, class_label, heading, one_axes, panel_axes
from hsikeras.scene import Scene, as_labels, has_data, ids_in
from hsikeras.splits import Split

_MOST_PIXELS_ACROSS = 1000
_BLANK = (255, 255, 255)
_INFRARED_NM = (850, 650, 550)


def _step(shape: tuple[int, ...]) -> int:
    return math.ceil(max(shape[:2]) / _MOST_PIXELS_ACROSS)


def _thin(labels: np.ndarray, *, sparse: bool) -> np.ndarray:
    """Every n-th pixel of a large map; for sparse labels the largest of each cell, so that none vanishes."""
    step = _step(labels.shape)
    if not sparse:
        return labels[::step, ::step]
    rows = np.maximum.reduceat(labels, range(0, labels.shape[0], step), axis=0)
    return np.maximum.reduceat(rows, range(0, labels.shape[1], step), axis=1)


def _paint(labels: np.ndarray, colors: Mapping[int, Color]) -> np.ndarray:
    ids, places = np.unique(labels, return_inverse=True)
    return np.array([colors.get(int(i), _BLANK) for i in ids], np.uint8)[places.reshape(labels.shape)]


def _panel_size(shape: tuple[int, ...], side: float) -> tuple[float, float]:
    aspect = float(np.clip(shape[0] / shape[1], 0.3, 2.2))
    return side / math.sqrt(aspect), side * math.sqrt(aspect)


def _show(axes: Any, image: np.ndarray, shape: tuple[int, ...], title: str, **options: Any) -> Any:
    extent = (-0.5, shape[1] - 0.5, shape[0] - 0.5, -0.5)
    shown = axes.imshow(image, interpolation="nearest", extent=extent, **options)
    if title:
        axes.set_title(heading(title), fontsize=11)
    axes.tick_params(labelsize=8, colors="0.35")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    return shown


def _picture(
    image: np.ndarray, shape: tuple[int, ...], title: str, legend: Mapping[str, Color], ax: Axes | None
) -> Figure:
    figure, axes = one_axes(ax, *_panel_size(shape, 4.6))
    _show(axes, image, shape, title)
    add_legend(axes, legend, own_figure=ax is None)
    return figure


def plot_map(
    classes: np.ndarray,
    class_names: Mapping[int, str] | None = None,
    class_colors: Mapping[int, Color] | None = None,
    *,
    title: str = "",
    ax: Axes | None = None,
) -> Figure:
    """A predicted map or a label map, with a legend. 0 is white."""
    classes = as_labels(classes)
    colors = _palette.class_colors(ids_in(classes), class_colors)
    image = _paint(_thin(classes, sparse=bool(np.mean(classes > 0) < 0.5)), colors)
    legend = {class_label(i, class_names): color for i, color in colors.items()}
    return _picture(image, classes.shape, title, legend, ax)


def plot_panels(
    panels: Mapping[str, np.ndarray],
    class_names: Mapping[int, str] | None = None,
    class_colors: Mapping[int, Color] | None = None,
    *,
    ax: SeveralAxes | None = None,
) -> Figure:
    """Titled class maps side by side, with one legend of the classes that they hold."""
    colors = _palette.class_colors(sorted({int(i) for one in panels.values() for i in ids_in(one)}), class_colors)
    width, height = _panel_size(next(iter(panels.values())).shape, 3.0)
    rows = math.ceil(len(panels) / max(1, int(12.5 / width)))
    cols = math.ceil(len(panels) / rows)
    figure, every = panel_axes(ax, width * cols, (height + 0.2) * rows, len(panels), cols)
    for axes, (title, classes) in zip(every, panels.items(), strict=True):
        sparse = title == "Labels" or bool(np.mean(classes > 0) < 0.5)
        _show(axes, _paint(_thin(classes, sparse=sparse), colors), classes.shape, "")
        axes.set_title(heading(title, int(10 * width)), fontsize=11)
        axes.set(xticks=[], yticks=[])
    add_legend(every, {class_label(i, class_names): color for i, color in colors.items()}, own_figure=ax is None)
    return figure


def plot_false_color(scene: Scene, bands: tuple[int, int, int] | None = None, *, ax: Axes | None = None) -> Figure:
    """Three 0-based bands as red, green and blue, each stretched from its 2nd to its 98th percentile.

    By default near infrared, red and green where the wavelengths are known, and otherwise three evenly spread bands.
    """
    image, source = false_color(scene, bands, _step(scene.shape))
    return _picture(image, scene.shape, f"False colour: {source}", {}, ax)


def false_color(scene: Scene, bands: tuple[int, int, int] | None, step: int) -> tuple[np.ndarray, str]:
    """Every `step`-th pixel with levels from 0 to 1, white for no data; and the names of the bands."""
    if bands is None:
        usable = survey(scene, 10**6).bands
        chosen = usable[(np.array([0.6, 0.3, 0.1]) * len(usable)).astype(int)]
        if scene.wavelengths is not None:
            nearest = usable[np.abs(scene.wavelengths[usable, None] - _INFRARED_NM).argmin(axis=0)]
            chosen = nearest if len(set(nearest)) == 3 else chosen
    else:
        chosen = np.array(bands)
    height = max(1, CHUNK_PIXELS // scene.shape[1]) if step == 1 else 1
    tops = range(0, scene.shape[0], step * height)
    values = np.concatenate([scene.cube[top : top + height, :][:, ::step, chosen] for top in tops])
    valid = has_data(values, scene.nodata)
    image = np.ones(values.shape)
    if valid.any():
        low, high = np.percentile(values[valid], (2, 98), axis=0)
        image[valid] = np.clip((values[valid] - low) / np.where(high > low, high - low, 1), 0, 1)
    if scene.wavelengths is None:
        source = "bands " + ", ".join(str(band + 1) for band in chosen)
    else:
        source = ", ".join(f"{nm:.0f}" for nm in scene.wavelengths[chosen]) + " nm"
    return image, source


def _categories(masks: Mapping[str, tuple[np.ndarray, Color]], title: str, ax: Axes | None) -> Figure:
    """Later masks are drawn over earlier ones."""
    codes = np.zeros(next(iter(masks.values()))[0].shape, np.uint8)
    colors, legend = {}, {}
    for code, (name, (mask, color)) in enumerate(masks.items(), 1):
        codes[mask], colors[code] = code, color
        if mask.any():
            legend[f"{name} ({np.count_nonzero(mask):,})"] = color
    return _picture(_paint(_thin(codes, sparse=True), colors), codes.shape, title, dict(reversed(legend.items())), ax)


def plot_split(split: Split, *, ax: Axes | None = None) -> Figure:
    """Where the training, validation and test pixels lie."""
    masks = {
        "Test": (split.test > 0, (200, 204, 210)),
        "Validation": (split.val > 0, (240, 150, 20)),
        "Training": (split.train > 0, (20, 70, 170)),
    }
    return _categories(masks, "Split", ax)


def plot_errors(truth: np.ndarray, predicted: np.ndarray, *, ax: Axes | None = None) -> Figure:
    """Which labelled pixels, such as those of `split.test`, the map gets right and wrong."""
    scored = (as_labels(truth) > 0) & (as_labels(predicted) > 0)
    masks = {
        "Right": (scored & (truth == predicted), (200, 204, 210)),
        "Wrong": (scored & (truth != predicted), (200, 20, 40)),
    }
    return _categories(masks, "Errors", ax)


def plot_confidence(confidence: np.ndarray, *, ax: Axes | None = None) -> Figure:
    """Each pixel's top probability, from a `(rows, cols)` map of it or from `predict_proba`'s result."""
    top = confidence.max(axis=-1) if confidence.ndim == 3 else confidence
    width, height = _panel_size(top.shape, 4.6)
    figure, axes = one_axes(ax, width + 0.9, height)
    image = np.ma.masked_equal(_thin(top, sparse=False).astype(np.float32), 0)
    shown = _show(axes, image, top.shape, "Confidence", vmin=0, vmax=1)
    axes.figure.colorbar(shown, ax=axes, label="Top probability", shrink=0.8)
    return figure
