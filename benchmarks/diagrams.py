"""Draw the five papers' diagrams from their Keras models into docs/models/. Run it after changing a builder."""

import io
from pathlib import Path

import keras
import numpy as np
from PIL import Image, ImageOps

import hsikeras as hk

DPI = 120
HEADING = 0.3  # inches


def part(model, first, last):
    """The layers from the input of one to the output of another, as a model of their own."""
    return keras.Model(model.get_layer(first).input, model.get_layer(last).output)


def pages():
    """For each page its columns, and in each column its diagrams: a title, a model and the detail."""
    models = hk.models
    samfn, imrn = models.SAMFN3D((9, 9, 96), 16), models.DAIMRN((8, 8, 103), 9)
    return {
        "dbda": [[("", models.DBDA((9, 9, 200), 16), 2)]],
        "hpff-ca": [[("", models.HPFFCA((15, 15, 30), 16), 2)]],
        "mffdan": [[("", models.MFFDAN((15, 15, 30), 16), 2)]],
        "3dsa-mfn": [
            [("The network", samfn, 1)],
            [
                ("Inside f2: multi-scale fusion", part(samfn, "f2_k1a_conv", "f2_add"), 2),
                ("Inside block1: convolution and self-attention", part(samfn, "block1_cbr1_conv", "block1_add"), 2),
            ],
        ],
        "da-imrn": [
            [("The network", imrn, 2)],
            [
                (f"Inside {name}", part(imrn, f"{name}_entry_conv", f"{name}_exit_bn_relu"), 3)
                for name in ("stage1_spatial", "stage1_spectral")
            ],
        ],
    }


def picture(title, model, detail):
    figure = hk.reporting.plot_architecture(model, detail)
    if title:
        width, height = figure.get_size_inches()
        figure.set_size_inches(width, height + HEADING)
        figure.axes[0].set_position((0, 0, 1, height / (height + HEADING)))
        figure.axes[0].set_title(title, size=9, weight="bold", pad=2)
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=DPI)
    return Image.open(buffer).convert("RGB")


def column(pictures):
    width = max(one.width for one in pictures) + DPI // 5
    padded = [ImageOps.pad(one, (width, one.height), color="white") for one in pictures]
    return Image.fromarray(np.vstack(padded))


def row(pictures):
    height = max(one.height for one in pictures)
    padded = [ImageOps.pad(one, (one.width, height), color="white", centering=(0, 0)) for one in pictures]
    return Image.fromarray(np.hstack(padded))


if __name__ == "__main__":
    for name, columns in pages().items():
        whole = row([column([picture(*diagram) for diagram in diagrams]) for diagrams in columns])
        few_colours = whole.quantize(64, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
        few_colours.save(Path(__file__).parents[1] / f"docs/models/{name}.png", optimize=True)
