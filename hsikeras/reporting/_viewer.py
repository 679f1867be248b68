"""The report's pictures of a scene, one picture pixel for each shown scene pixel, for its script to read back."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from PIL import Image

from hsikeras._utils._errors import InputError
from hsikeras._utils._palette import Color
from hsikeras.reporting._maps import false_color
from hsikeras.scene import Scene

MOST_VIEWS = 12
_MOST_PIXELS = 640**2  # of all views together
_LONGEST_SIDE = 2000
_LOSSLESS_PIXELS = 200**2
_LEVELS = 50
_BLANK: Color = (255, 255, 255)


@dataclass(frozen=True)
class View:
    """Every `step`-th row and column of a scene and its maps."""

    name: str
    shape: tuple[int, int]
    step: int
    photo: np.ndarray
    bands: str
    classes: np.ndarray
    confidence: np.ndarray

    @classmethod
    def of(cls, scene: Scene, classes: np.ndarray, confidence: np.ndarray, views: int) -> View:
        step = math.ceil(max(math.sqrt(classes.size * views / _MOST_PIXELS), max(classes.shape) / _LONGEST_SIDE))
        thinned = classes[::step, ::step].copy(), confidence[::step, ::step].copy()
        try:
            photo, bands = false_color(scene, None, step)
        except InputError:  # one of several scenes may be all fill
            photo, bands = np.ones((*thinned[0].shape, 3)), "no data"
        return cls(scene.name, scene.shape[:2], step, np.round(photo * 255).astype(np.uint8), bands, *thinned)

    def layers(self, colors: Mapping[int, Color]) -> dict[str, str]:
        """Data addresses by title. `colors` come from `distinct`."""
        ids, levels = sorted(colors), np.where(self.confidence > 0, np.round(self.confidence * _LEVELS) + 1, 0)
        return {
            f"False colour ({self.bands})": _address(
                Image.fromarray(self.photo), "png" if self.classes.size <= _LOSSLESS_PIXELS else "jpeg"
            ),
            "Map": _painted(np.searchsorted([0, *ids], self.classes), [_BLANK, *(colors[i] for i in ids)]),
            "Confidence": _painted(levels.astype(int), [_BLANK, *confidence_colors()]),
        }


def distinct(colors: Mapping[int, Color]) -> dict[int, Color]:
    """The same colours to the eye, but no two equal and none white, so that a colour names its class."""
    taken, result = {_BLANK}, {}
    for i, color in colors.items():
        steps = np.sign(127.5 - np.array(color)).astype(int)
        nudged = (tuple((color + steps * nudge).tolist()) for nudge in np.ndindex(16, 16, 16))
        result[i] = next(candidate for candidate in nudged if candidate not in taken)
        taken.add(result[i])
    return result


def confidence_colors() -> list[Any]:
    """From 0 to 1 in equal steps."""
    return colormaps["viridis"](np.linspace(0, 1, _LEVELS + 1), bytes=True)[:, :3].tolist()


def _painted(indices: np.ndarray, palette: list[Any]) -> str:
    table = np.array(palette, np.uint8)
    if len(table) > 256:
        return _address(Image.fromarray(table[indices]), "png")
    image = Image.fromarray(indices.astype(np.uint8))
    image.putpalette(table.tobytes())
    return _address(image, "png")


def _address(image: Image.Image, kind: str) -> str:
    buffer = io.BytesIO()
    image.save(buffer, kind, **({"quality": 85} if kind == "jpeg" else {}))
    return data_address(buffer.getvalue(), kind)


def data_address(content: bytes, kind: str = "png") -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
