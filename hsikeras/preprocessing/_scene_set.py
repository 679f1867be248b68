"""The scenes that are fitted together: checked to be alike, and opened one at a time."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.preprocessing._conform import in_units
from hsikeras.preprocessing._strips import sample_scenes
from hsikeras.scene import Cube, Scene, Window, as_floats

_KEPT_OPEN = 16
_SAMPLE_VALUES = 10**7


@dataclass(frozen=True)
class Member:
    """What is remembered of a scene while it is closed."""

    name: str
    shape: tuple[int, int, int]
    crs: str | None
    geotransform: tuple[float, ...] | None

    @classmethod
    def of(cls, scene: Scene) -> Member:
        return cls(scene.name, scene.shape, scene.crs, scene.geotransform)


class Members(Sequence[Scene]):
    """Scenes with the same bands and class ids. `facts` describes each."""

    def __init__(self, scenes: Sequence[Scene]) -> None:
        self._scenes, self._first = scenes, dataclasses.replace(scenes[0], labels=None)
        self._open: dict[int, Scene] = {}
        self.facts: list[Member] = []
        self._bad_bands: set[int] = set()
        for scene in scenes:
            _check_alike(scene, self._first)
            self.facts.append(Member.of(scene))
            self._bad_bands.update(scene.bad_bands)
            if self._first.wavelengths is None:
                self._first = dataclasses.replace(self._first, wavelengths=scene.wavelengths)

    def __len__(self) -> int:
        return len(self._scenes)

    def __getitem__(self, number: Any) -> Any:
        return self._scenes[number]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_open": {}}

    def read(self, number: int, window: Window) -> np.ndarray:
        """A window of one scene as float32, with NaN where it has no data."""
        scene = self._open.pop(number, None) or self._unlabelled(number)
        self._open = {**dict(list(self._open.items())[1 - _KEPT_OPEN :]), number: scene}
        return as_floats(scene.cube[window], scene.nodata)

    def sample(self) -> Cube:
        return sample_scenes(map(self._unlabelled, range(len(self))), _SAMPLE_VALUES).cube

    def as_one(self, cube: Cube, labels: np.ndarray) -> Scene:
        """A scene with the bands and classes that all share, and no place on the ground."""
        name, bad_bands = f"{len(self)} scenes", tuple(sorted(self._bad_bands))
        nowhere: dict[str, Any] = dict.fromkeys(("crs", "geotransform", "placement"))
        return dataclasses.replace(self._first, cube=cube, labels=labels, bad_bands=bad_bands, name=name, **nowhere)

    def _unlabelled(self, number: int) -> Scene:
        """In the first scene's units."""
        return in_units(dataclasses.replace(self[number], labels=None), self._first.scale, self._first.offset)


def _check_alike(scene: Scene, first: Scene) -> None:
    remedy = "Give only scenes with the same bands; map the others afterwards with `hsikeras predict --resample`."
    if scene.shape[2] != first.shape[2]:
        raise InputError(f"{scene.name} has {scene.shape[2]} bands, but {first.name} has {first.shape[2]}. {remedy}")
    if scene.calibrated != first.calibrated:
        done, raw = (scene, first) if scene.calibrated else (first, scene)
        raise InputError(
            f"{done.name} is calibrated to reflectance and {raw.name} is not. Put white and dark references beside "
            "every capture, or give one pair for all with --white and --dark."
        )
    ours, theirs = first.wavelengths, scene.wavelengths
    if ours is not None and theirs is not None and len(ours) > 1:
        worst = int(np.abs(ours - theirs).argmax())
        if abs(ours[worst] - theirs[worst]) > np.median(np.abs(np.diff(ours))) / 2:
            raise InputError(
                f"Band {worst + 1} of {scene.name} is at {theirs[worst]:g} nm, but at {ours[worst]:g} nm in "
                f"{first.name}. {remedy}"
            )
