"""Plots. Each function returns a Matplotlib Figure, and a class has the same colour in all of them.

Given `ax=`, a function draws in your own axes, with its legend, and returns their figure without resizing it.
"""

from typing import TYPE_CHECKING

from hsikeras._utils._lazy import lazy_names

if TYPE_CHECKING:
    from hsikeras.reporting._architecture import plot_architecture
    from hsikeras.reporting._attention import plot_attention
    from hsikeras.reporting._charts import plot_confusion, plot_curves, plot_spectra
    from hsikeras.reporting._maps import plot_confidence, plot_errors, plot_false_color, plot_map, plot_split

__all__ = [
    "plot_architecture",
    "plot_attention",
    "plot_confidence",
    "plot_confusion",
    "plot_curves",
    "plot_errors",
    "plot_false_color",
    "plot_map",
    "plot_spectra",
    "plot_split",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    dict.fromkeys(__all__, "_maps")
    | dict.fromkeys(("plot_confusion", "plot_curves", "plot_spectra"), "_charts")
    | {"plot_architecture": "_architecture", "plot_attention": "_attention"},
)
