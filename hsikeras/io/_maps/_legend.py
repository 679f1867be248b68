"""What every map writer is given: the classes, and a way to take strips."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from hsikeras._utils._palette import Color, class_colors
from hsikeras.scene import class_name

Append = Callable[[np.ndarray], None]


@dataclass(frozen=True)
class Legend:
    """A name and a colour for every class id."""

    names: dict[int, str]
    colors: dict[int, Color]

    @classmethod
    def of(cls, ids: tuple[int, ...], names: Mapping[int, str], colors: Mapping[int, Color]) -> Legend:
        # Control characters are not allowed in XML.
        printable = {i: re.sub(r"[\x00-\x1f]", " ", class_name(i, names)) for i in ids}
        return cls(printable, class_colors(ids, colors))

    @property
    def dtype(self) -> np.dtype:
        return np.min_scalar_type(max(self.names, default=0))
