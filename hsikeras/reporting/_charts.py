"""Line charts and the confusion matrix."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hsikeras._utils._errors import InputError
from hsikeras._utils._palette import Color, class_colors
from hsikeras.preprocessing._survey import READ_SIDE, survey
from hsikeras.reporting._style import (
    SeveralAxes,
    add_legend,
    class_label,
    given_axes,
    literal,
    one_axes,
    panel_axes,
    unit,
)
from hsikeras.scene import Scene, as_labels, has_data, windows

_MOST_CLASSES_WITH_NUMBERS = 24
_CURVES = {"loss": "Training loss", "accuracy": "Training accuracy", "val_accuracy": "Validation accuracy"}
_SCORES = {"oa": "OA", "aa": "AA", "kappa": "Kappa"}


def _tidy(axes: Any, x: str, y: str) -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")


def _class_spectra(scene: Scene, bands: np.ndarray) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """The mean and the standard deviation of each class that has a pixel with data."""
    labels, ids = as_labels(scene.labels), scene.class_ids
    (sums, squares), counts = np.zeros((2, len(ids), len(bands))), np.zeros(len(ids))
    for window in windows(labels.shape, READ_SIDE):
        if (labelled := labels[window] > 0).any():
            spectra = scene.cube[window][labelled][:, bands]
            valid = has_data(spectra, scene.nodata)
            index, values = np.searchsorted(ids, labels[window][labelled][valid]), spectra[valid].astype(float)
            np.add.at(sums, index, values)
            np.add.at(squares, index, values**2)
            np.add.at(counts, index, 1)
    return {
        i: (total / count, np.sqrt(np.maximum(square / count - (total / count) ** 2, 0)))
        for i, total, square, count in zip(ids, sums, squares, counts, strict=True)
        if count
    }


def plot_spectra(scene: Scene, *, spread: bool = False, ax: Axes | None = None) -> Figure:
    """Each class's mean spectrum. Unusable bands and jumps in wavelength are left as gaps.

    Args:
        scene: A scene with labels.
        spread: Shade one standard deviation of the class's pixels on each side of its mean.
        ax: Matplotlib axes to draw in. By default a new figure is made.
    """
    bands = survey(scene, 10**6).bands
    spectra = _class_spectra(scene, bands)
    x = bands + 1.0 if scene.wavelengths is None else scene.wavelengths[bands]
    order = np.argsort(x)
    steps = np.diff(x[order])
    gaps = np.flatnonzero(steps > 3 * np.median(steps)) + 1 if len(steps) else np.empty(0, int)
    (figure, axes), colors = one_axes(ax, 6.2, 4), class_colors(scene.class_ids, scene.class_colors)
    for i, (mean, deviation) in spectra.items():
        at, middle, reach = np.insert([x[order], mean[order], deviation[order]], gaps, np.nan, axis=1)
        axes.plot(at, middle, color=unit(colors[i]), linewidth=1.2)
        if spread:
            axes.fill_between(at, middle - reach, middle + reach, color=unit(colors[i]), alpha=0.2, linewidth=0)
    measure = "Mean value ± standard deviation" if spread else "Mean value"
    _tidy(axes, "Band" if scene.wavelengths is None else "Wavelength (nm)", measure)
    add_legend(axes, {class_label(i, scene.class_names): color for i, color in colors.items()}, own_figure=ax is None)
    return figure


def plot_confusion(scores: Mapping[str, Any], *, ax: Axes | None = None) -> Figure:
    """The confusion matrix of `evaluation.score` or metrics.json: pixel counts, shaded by their share of the row."""
    counts, classes = np.array(scores["confusion"]), scores["classes"]
    shares, side = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), min(2 + 0.33 * len(classes), 11)
    labels = [class_label(item["id"], {item["id"]: item["name"]}) for item in classes]
    figure, axes = one_axes(ax, side + 0.065 * max(map(len, labels)), side)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")  # a fixed aspect can push a label off the figure
    every = slice(None, None, -(-len(classes) // 50))
    axes.set_yticks(range(len(classes))[every], labels[every], fontsize=8)
    axes.set_xticks(range(len(classes))[every], [str(item["id"]) for item in classes][every], fontsize=8)
    axes.set(xlabel="Predicted class", ylabel="True class")
    if len(classes) <= _MOST_CLASSES_WITH_NUMBERS:
        for row, col in np.argwhere(counts):
            color = "white" if shares[row, col] > 0.55 else "0.15"
            axes.text(col, row, counts[row, col], ha="center", va="center", fontsize=7, color=color)
    return figure


def plot_curves(history: Any, *, ax: SeveralAxes | None = None) -> Figure:
    """Loss and accuracy by epoch, from `Classifier.history` or from what `model.fit` returns.

    Given a dict of such histories by name, it draws them together, one colour each.
    `ax` takes axes for each panel; with fewer, it draws the first panels, starting with the loss.
    """
    if isinstance(history, Mapping) and not all(map(_is_series, history.values())):
        return _plot_several_curves({name: _by_column(one) for name, one in history.items()}, ax)
    columns = _by_column(history)
    names = _that_fit([name for name in ("loss", "accuracy") if name in columns], ax)
    figure, every = panel_axes(ax, 4.2 * len(names), 3, len(names))
    for axes, name in zip(every, names, strict=True):
        for key, label, color in ((name, "Training", "#1446aa"), (f"val_{name}", "Validation", "#e08a00")):
            _draw_curve(axes, columns.get(key), name.capitalize(), color=color, label=label)
        axes.legend(frameon=False)
    return figure


def _that_fit(panels: list[str], ax: SeveralAxes | None) -> list[str]:
    if not panels:
        raise InputError("This history has no loss or accuracy to draw. Give Classifier.history, or what fit returns.")
    return panels if ax is None else panels[: len(given_axes(ax))]


def _is_series(values: Any) -> bool:
    return isinstance(values, Sequence | np.ndarray) and not any(isinstance(value, Mapping) for value in values)


def _by_column(history: Any) -> Mapping[str, Sequence[float]]:
    rows = getattr(history, "history", history)
    return rows if isinstance(rows, Mapping) else {name: [row[name] for row in rows] for name in rows[0]}


def _draw_curve(axes: Any, values: Sequence[float] | None, title: str, **style: Any) -> None:
    if values is not None and len(values):
        axes.plot(range(1, len(values) + 1), values, ".-" if len(values) < 25 else "-", **style)
    _tidy(axes, "Epoch", title)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _plot_several_curves(histories: Mapping[str, Mapping[str, Sequence[float]]], ax: SeveralAxes | None) -> Figure:
    keys = _that_fit([key for key in _CURVES if any(key in columns for columns in histories.values())], ax)
    (figure, every), colors = panel_axes(ax, 3.6 * len(keys), 3.2, len(keys)), _line_colors(histories)
    for axes, key in zip(every, keys, strict=True):
        for name, columns in histories.items():
            _draw_curve(axes, columns.get(key), _CURVES[key], color=unit(colors[name]), linewidth=1.2)
    add_legend(every, {literal(str(name), 60): color for name, color in colors.items()}, own_figure=ax is None)
    return figure


def _line_colors(names: Collection[str]) -> dict[str, Color]:
    palette = colormaps["tab10" if len(names) <= 10 else "tab20"]
    rows = palette(np.arange(len(names)) % palette.N, bytes=True).tolist()
    return {name: (red, green, blue) for name, (red, green, blue, _) in zip(names, rows, strict=True)}


def plot_sweep(field: str, values: Sequence[Any], runs: Mapping[str, Sequence[Sequence[Mapping[str, Any]]]]) -> Figure:
    """OA, AA and kappa against a recipe field, from each model's records of all seeds at each value."""
    (figure, every), colors = panel_axes(None, 10.8, 3.6, len(_SCORES)), _line_colors(runs)
    for axes, (key, title) in zip(every, _SCORES.items(), strict=True):
        for model, by_value in runs.items():
            percent = 100 * np.array([[run[key] for run in seeds] for seeds in by_value], float)
            spread = percent.std(axis=1, ddof=1) if percent.shape[1] > 1 else None
            style: dict[str, Any] = {"marker": "o", "capsize": 3, "color": unit(colors[model])}
            axes.errorbar(range(len(values)), percent.mean(axis=1), spread, **style)
        axes.set_xticks(range(len(values)), [literal(str(value)) for value in values])
        _tidy(axes, literal(field), f"{title} (%)")
    figure.suptitle("Mean and standard deviation over seeds", fontsize=10)
    add_legend(every, {literal(name, 60): color for name, color in colors.items()})
    return figure
