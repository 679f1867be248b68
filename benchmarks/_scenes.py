"""The five scenes that EdgeKernel was developed on.

Only Indian Pines ships with the package. Salinas-A comes from the catalogue. The other three are crops that are not
ours to redistribute: HSIKERAS_SCENES names the folder of their .npz files, each with `cube` and `labels`.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import hsikeras as hk

_CATALOGUE = {"Indian Pines": "indian_pines", "Salinas-A": "salinas_a"}
_CROPS = {"MUUFL west": "muufl_west", "Houston crop": "houston2018_crop", "Potsdam": "potsdam_enmap"}
_SETS = {"Airports": "abu_airport", "Powders": "hacarus_powders", "Trees": "idtrees_osbs"}


def development_scenes() -> Iterator[tuple[str, hk.Scene]]:
    """Each scene with its title."""
    for title, name in _CATALOGUE.items():
        yield title, hk.datasets.load(name)
    if "HSIKERAS_SCENES" not in os.environ:
        print(f"HSIKERAS_SCENES is unset, so these are left out: {', '.join(_CROPS)}.", file=sys.stderr)
        return
    for title, name in _CROPS.items():
        with np.load(Path(os.environ["HSIKERAS_SCENES"], f"{name}.npz")) as file:
            yield title, hk.Scene(file["cube"], file["labels"], name=name)


def real_sets() -> Iterator[tuple[str, list[hk.Scene]]]:
    """Scenes from one sensor with the same classes: the folders in `sets`, beside the crops."""
    for title, name in _SETS.items():
        files = [np.load(path) for path in sorted(Path(os.environ["HSIKERAS_SCENES"], "sets", name).glob("*.npz"))]
        yield title, [hk.Scene(file["cube"], file["labels"]) for file in files]
