"""One colour per class id, the same in every map and figure."""

from __future__ import annotations

import colorsys
from collections.abc import Iterable, Mapping

Color = tuple[int, int, int]

_COLORS = (
    "e41a3c", "2f6fd0", "f5c518", "2e9e44", "f07c1e", "8a3fb5", "3fd0e8", "f06fd0",
    "b4e04a", "8c5a2b", "0f7f7a", "f7bcc0", "16246e", "c9b6f5", "7a0c24", "9a9a9a",
    "a8f0c8", "6e7010", "fbeeb0", "3a3a3a",
)  # fmt: skip


def _default(class_id: int) -> Color:
    if 1 <= class_id <= len(_COLORS):
        red, green, blue = bytes.fromhex(_COLORS[class_id - 1])
        return red, green, blue
    # Steps of the golden ratio keep neighbouring ids, and ids ten apart, far apart in hue or lightness.
    rgb = colorsys.hls_to_rgb(class_id * 0.618034 % 1, (0.35, 0.5, 0.7)[class_id % 3], 0.75)
    return round(rgb[0] * 255), round(rgb[1] * 255), round(rgb[2] * 255)


def class_colors(class_ids: Iterable[int], given: Mapping[int, Color] | None = None) -> dict[int, Color]:
    """The user's colour where there is one, otherwise a colour that depends on the id alone."""
    return {int(i): (given or {}).get(int(i)) or _default(int(i)) for i in class_ids}
