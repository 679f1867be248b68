"""Plots. Each function returns a matplotlib Figure, and a class has the same colour in all of them."""

from typing import TYPE_CHECKING

from hsikeras._utils._lazy import lazy_names

if TYPE_CHECKING:
    from hsikeras.reporting._charts import plot_confusion, plot_curves, plot_spectra
    from hsikeras.reporting._maps import plot_confidence, plot_errors, plot_false_color, plot_map, plot_split
    from hsikeras.reporting._networks import plot_architecture, plot_attention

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
    | dict.fromkeys(("plot_architecture", "plot_attention"), "_networks"),
)
