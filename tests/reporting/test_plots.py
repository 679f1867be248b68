import re

import numpy as np
import pytest
from support import NAMES, SMALL, toy_scene, untrained

import hsikeras as hk
from hsikeras import reporting
from hsikeras.reporting._style import as_png

SCENE = toy_scene(class_colors={5: (10, 20, 30)}, class_names={**NAMES, 2: r"_water $\nonsense{$"})


def image(figure):
    assert as_png(figure).startswith(b"\x89PNG")
    return np.asarray(figure.axes[0].images[0].get_array())


def legend(figure):
    (box,) = figure.legends
    return {text.get_text(): patch.get_facecolor() for text, patch in zip(box.texts, box.get_patches(), strict=True)}


def test_a_class_keeps_its_colour_in_every_figure():
    whole, part = (
        reporting.plot_map(x, SCENE.class_names, SCENE.class_colors) for x in (SCENE.labels, SCENE.labels[:, 12:])
    )
    assert image(whole)[5, 15].tolist() == [10, 20, 30]
    np.testing.assert_array_equal(image(whole)[:, 12:], image(part))
    assert legend(reporting.plot_spectra(SCENE)) == legend(whole)


def test_spectra_are_class_means():
    line = reporting.plot_spectra(SCENE).axes[0].lines[2]
    np.testing.assert_allclose(line.get_ydata(), SCENE.cube[SCENE.labels == 9].mean(axis=0), rtol=1e-5)


def test_the_spread_of_a_spectrum_is_one_standard_deviation():
    outline = reporting.plot_spectra(SCENE, spread=True).axes[0].collections[2].get_paths()[0].vertices
    values, at_third_band = (
        SCENE.cube[SCENE.labels == 9][:, 2],
        outline[outline[:, 0] == np.unique(outline[:, 0])[2], 1],
    )
    np.testing.assert_allclose(sorted(at_third_band), values.mean() + values.std() * np.array([-1, 1]), rtol=1e-5)
    assert not reporting.plot_spectra(SCENE).axes[0].collections


def test_split_and_errors_count_their_pixels():
    split = hk.splits.per_class(SCENE.labels, 4, 2)
    assert list(legend(reporting.plot_split(split))) == ["Training (12)", "Validation (6)", "Test (672)"]
    assert list(legend(reporting.plot_errors(SCENE.labels, np.full((24, 30), 2)))) == ["Wrong (460)", "Right (230)"]


def test_single_labels_survive_on_a_large_scene():
    labels = np.zeros((3000, 50), int)
    labels[1501, 7] = 1
    assert (image(reporting.plot_map(labels)) != 255).any()


def test_false_colour_is_stretched_and_blank_on_nodata():
    scene = toy_scene()
    scene.cube[0, 0] = np.nan
    picture = image(reporting.plot_false_color(scene))
    assert (picture.min(), picture[0, 0].tolist()) == (0, [1, 1, 1])


def test_confidence_confusion_and_curves():
    assert image(reporting.plot_confidence(np.tile([0.25, 0.75], (2, 2, 1)))).tolist() == [[0.75] * 2] * 2
    scores = hk.evaluation.score(np.array([[1, 1, 2]]), np.array([[1, 2, 2]]))
    assert image(reporting.plot_confusion(scores)).tolist() == [[0.5, 0.5], [0, 1]]
    lines = reporting.plot_curves([{"loss": 2, "val_loss": 3}, {"loss": 1, "val_loss": 4}]).axes[0].lines
    assert [list(line.get_ydata()) for line in lines] == [[2, 1], [3, 4]]


@pytest.mark.parametrize("name", SMALL)
def test_network_pictures_name_every_attention_block(name):
    model = untrained(name, SCENE).model
    blocks = {layer.name for layer in model.layers if hasattr(layer, "attention")}
    attention = reporting.plot_attention(model, np.ones(model.input_shape[1:], np.float32))
    assert {axes.get_title().split("\n")[0] for axes in attention.axes} - {""} == blocks
    panels = [axes for axes in attention.axes if axes.get_title()]
    assert all(axes.get_xlabel() and axes.get_ylabel() for axes in panels)
    assert not any("band" in f"{axes.get_title()} {axes.get_xlabel()}".lower() for axes in panels)
    texts = reporting.plot_architecture(model, detail=9).axes[0].texts
    assert blocks <= {text.get_text().split(":")[0] for text in texts}


def test_the_report_is_self_contained_leads_with_the_verdict_and_keeps_text_as_text(toy_run):
    page = (toy_run / "report.html").read_text()
    assert {address[:14] for address in re.findall(r'(?:src|href)="([^"]*)"', page)} == {"data:image/png"}
    assert page.index("Overall accuracy") < page.index("No test pixel lies inside") < page.index("<img")
    assert "&lt;b&gt;forest&lt;/b&gt;" in page
    assert "<b>forest" not in page


@pytest.mark.parametrize("count", [2, 6, 16])
def test_the_confusion_matrix_keeps_its_labels_inside_the_figure(count):
    labels = np.arange(1, count + 1)[None]
    figure = hk.reporting.plot_confusion(hk.evaluation.score(labels, labels, {2: "Corn senesced green weeds"}))
    figure.draw_without_rendering()
    assert figure.axes[0].yaxis.label.get_window_extent().x0 >= 0
