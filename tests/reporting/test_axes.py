"""Every plot can be drawn in the user's own axes."""

import functools

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import toy_scene

import hsikeras as hk
from hsikeras import reporting
from hsikeras.reporting._maps import plot_panels

SCENE = toy_scene()
HISTORY = {"loss": [2, 1], "accuracy": [0.2, 0.6]}


@functools.cache
def network():
    return hk.models.MFFDAN((5, 5, 4), 3, kernels=(3,), dense_layers=2)


ARGUMENTS = {
    "plot_architecture": lambda: [network()],
    "plot_attention": lambda: [network(), np.ones((5, 5, 4), np.float32)],
    "plot_confidence": lambda: [np.full((4, 4), 0.5)],
    "plot_confusion": lambda: [hk.evaluation.score([1, 2], [1, 1])],
    "plot_curves": lambda: [HISTORY],
    "plot_errors": lambda: [SCENE.labels, SCENE.labels],
    "plot_false_color": lambda: [SCENE],
    "plot_map": lambda: [SCENE.labels, SCENE.class_names],
    "plot_spectra": lambda: [SCENE],
    "plot_split": lambda: [hk.splits.per_class(SCENE.labels, 4, 2)],
}


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize("name", reporting.__all__)
def test_a_plot_stays_in_the_given_axes(name, layout):
    figure = Figure((9, 4), layout=layout)
    ours, other = figure.subplots(1, 2)
    assert getattr(reporting, name)(*ARGUMENTS[name](), ax=ours) is figure
    figure.draw_without_rendering()
    assert (ours.has_data(), other.has_data(), figure.legends) == (True, False, [])
    assert figure.get_size_inches().tolist() == [9, 4]
    legend = ours.get_legend()
    assert (legend is not None) == (name[5:] in ("curves", "errors", "map", "spectra", "split"))
    assert legend is None or legend.get_window_extent().x1 < other.bbox.x0


def test_panels_take_an_axes_each_and_stay_alike():
    maps, figure = {"a": SCENE.labels, "b": SCENE.labels}, Figure((9, 4))
    axes = figure.subplots(1, 2)
    plot_panels(maps, ax=axes)
    assert [(one.get_title(), one.get_legend() is not None) for one in axes] == [("a", False), ("b", True)]
    assert axes[0].get_position().width == pytest.approx(axes[1].get_position().width)
    with pytest.raises(hk.InputError, match="2 panels, but ax holds 1"):
        plot_panels(maps, ax=axes[0])


@pytest.mark.parametrize("history", [HISTORY, {"a": HISTORY, "b": HISTORY}])
def test_curves_fill_several_axes_of_a_subfigure(history):
    figure = Figure(layout="constrained")
    axes = figure.subfigures(2)[0].subplots(1, 3)
    assert reporting.plot_curves(history, ax=list(axes)) is figure
    assert [one.has_data() for one in axes] == [True, True, False]


def test_a_map_keeps_the_users_title_and_a_figure_is_no_axes():
    axes = Figure().add_subplot(title="Mine")
    reporting.plot_map(SCENE.labels, ax=axes)
    assert axes.get_title() == "Mine"
    with pytest.raises(hk.InputError, match="Matplotlib axes"):
        reporting.plot_map(SCENE.labels, ax=Figure())
