"""Label maps among a file's variables, as in MATLAB and NumPy, where the scene's size may say which is meant."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.io._arrays import ArrayFile, choose, shape_text
from hsikeras.io._labels._base import Legend, Request
from hsikeras.io._labels._grid import Grid, in_memory
from hsikeras.io._source import Source
from hsikeras.scene import Scene

Shapes = dict[str, tuple[int, ...]]


def sizes(source: Source) -> list[tuple[int, ...]]:
    return list(maps_in(ArrayFile(source).shapes, source).values())


def read(request: Request) -> Variables:
    file = ArrayFile(request.source)

    def grid(name: str) -> Grid:
        values = file.read(name).reshape(maps_in(file.shapes, request.source)[name])
        return Grid(request, values.shape, in_memory(values))

    return Variables(request.source, file.shapes, grid)


def maps_in(shapes: Shapes, source: Source) -> Shapes:
    """The size of each variable that could be a label map."""
    squeezed = {
        n: shape if len(shape) == 2 else tuple(size for size in shape if size != 1) for n, shape in shapes.items()
    }
    return {
        n: shape for n, shape in squeezed.items() if len(shape) == 2 and source.member in (None, n, n.replace("/", "."))
    }


class Variables:
    """A `LabelFile` whose variable is chosen when the first scene is known."""

    def __init__(self, source: Source, shapes: Shapes, read: Callable[[str], Grid]) -> None:
        self._source, self._shapes, self._read = source, shapes, read
        self._grid: Grid | None = None

    def place(self, scene: Scene) -> tuple[np.ndarray, Legend]:
        self._grid = self._grid or self._read(self._choose(scene))
        return self._grid.place(scene)

    def account(self) -> None:
        if self._grid is not None:
            self._grid.account()

    def _choose(self, scene: Scene) -> str:
        maps = maps_in(self._shapes, self._source)
        fitting = [name for name, size in maps.items() if size == scene.shape[:2]]
        candidates = fitting or [name for name, size in maps.items() if min(size) > 1]
        name = choose(self._source, self._shapes, candidates, "label map")
        if name not in maps:
            raise InputError(
                f"{name} in {self._source.path} is {shape_text(self._shapes[name])}, but labels are a 2-D map of class "
                "ids. Name another variable."
            )
        return name
