import itertools

import keras
import numpy as np
import pytest
from keras import layers

import hsikeras as hk
from hsikeras.reporting import plot_architecture
from hsikeras.reporting._blocks import blocks_of
from hsikeras.reporting._layout import lay_out


def wiring(model, detail=2):
    blocks = blocks_of(model, detail)
    return [(block.description(), [blocks.index(source) for source in block.sources]) for block in blocks]


def test_dbdas_branches_stand_side_by_side():
    texts = plot_architecture(hk.models.DBDA((5, 5, 12), 3)).axes[0].texts
    places = {text.get_text().split(":")[0]: text.get_position() for text in texts}
    columns = [
        {round(x, 6) for name, (x, _) in places.items() if name.startswith(s)} for s in ("spectral_", "spatial_")
    ]
    assert len(columns[0]) == len(columns[1]) == 1 and columns[0] != columns[1]
    assert places["spectral_conv"][1] == places["spatial_conv"][1] < places["fusion"][1]


def test_unnamed_layers_operators_and_a_shared_layer_keep_their_wiring():
    patch, shared = keras.Input((5, 5, 4)), layers.Dense(4)
    x = layers.ReLU()(layers.BatchNormalization()(layers.Conv2D(4, 3, padding="same")(patch)))
    x = x + layers.BatchNormalization()(shared(shared(x)))
    assert wiring(keras.Model(patch, layers.GlobalAveragePooling2D()(x))) == [
        ("", []),
        ("3\N{MULTIPLICATION SIGN}3 conv, batch norm, ReLU", [0]),
        ("dense", [1]),
        ("dense, batch norm", [2]),
        ("sum", [1, 3]),
        ("global average pooling", [4]),
    ]


def test_a_name_that_comes_back_makes_no_loop():
    stack = [layers.Dense(3, name=name) for name in ("a_1", "a_2", "b_1", "a_3")]
    model = keras.Sequential([keras.Input((4,)), *stack])
    assert wiring(model, 1) == [("", []), ("dense, dense", [0]), ("dense", [1]), ("dense", [2])]


def test_a_second_output_is_drawn():
    x = layers.Dense(3)(pixel := keras.Input((4,)))
    model = keras.Model(pixel, [layers.Dense(2, "softmax")(x), layers.Dense(1)(x)])
    assert wiring(model)[2:] == [("dense, softmax", [1]), ("dense", [1])]


@pytest.mark.parametrize("model", [keras.Sequential, object])
def test_a_model_without_a_graph_is_explained(model):
    with pytest.raises(hk.InputError, match="needs a Functional model"):
        plot_architecture(model())


@pytest.mark.parametrize("seed", range(5))
def test_no_box_touches_another_or_a_passing_line(seed):
    rng = np.random.default_rng(seed)
    sources = [[], *(sorted(set(rng.integers(0, box, 2).tolist())) for box in range(1, 16))]
    layout = lay_out(sources, 2.0)
    for (a, row), (b, other_row) in itertools.combinations(layout.x, 2):
        if row == other_row:
            boxes = (layout.rows[a] == row) + (layout.rows[b] == row)
            assert abs(layout.x[a, row] - layout.x[b, row]) > boxes
    arrivals = {(start[0], end[0]) for start, end in layout.links if start[0] != end[0]}
    assert arrivals == {(source, box) for box, feeding in enumerate(sources) for source in feeding}
