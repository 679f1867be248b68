"""`hsikeras suggest` and `Classification.suggest`: where to label next."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hsikeras._runs._folder import RunFolder
from hsikeras._runs._lineage import Lineage
from hsikeras._utils._errors import InputError
from hsikeras._workflows._inputs import SceneArguments, open_run
from hsikeras.classifier import trained_of
from hsikeras.evaluation._within import Within
from hsikeras.io._geometry import map_coordinates
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.training._suggest import suggest
from hsikeras.training._trained import Trained

if TYPE_CHECKING:
    import pandas as pd

_PICTURE_SIDE = 1000


def points_to_label(
    trained: Trained,
    scenes: SceneSet,
    labelled: Callable[[int], np.ndarray],
    history: Sequence[dict[str, float]],
    count: int,
    within: Any,
    seed: int,
) -> pd.DataFrame:
    """`labelled` gives each scene's labels. `within` is one mask or file for all scenes, or a list with one each."""
    import pandas as pd

    listed = isinstance(within, list | tuple) and (len(scenes) > 1 or len(within) == 1)
    if listed and len(within) != len(scenes):
        raise InputError(f"within has {len(within)} masks for {len(scenes)} scenes. Give one for each.")
    limits = list(map(Within, within)) if listed else [] if within is None else [Within(within)] * len(scenes)

    def free(number: int) -> np.ndarray:
        return (labelled(number) == 0) & (limits[number].mask(scenes[number]) if limits else True)

    at = suggest(trained, scenes, free, count, history[0].get("ridge") if history else None, seed)
    parts = []
    for number, own in at.scenes():
        rows, cols = at.places[own, 1:].T
        columns = {"point": at.ids[own], "class": "", "row": rows, "col": cols}
        columns |= dict(zip("xy", map_coordinates(scenes[number], rows, cols) or (), strict=False))
        parts.append(pd.DataFrame(columns | ({"scene": scenes.names[number]} if len(scenes) > 1 else {})))
    return pd.concat(parts).sort_values("point", ignore_index=True)


def suggest_into(
    run: str, source: SceneArguments, out: Path, count: int, within: str | None, seed: int, *, overwrite: bool
) -> tuple[int, Path]:
    """The command. Returns the number of points, and their picture."""
    from hsikeras.reporting._maps import false_color
    from hsikeras.reporting._points import MOST_PANELS, PointsFile, plot_points

    PointsFile.checked(out, overwrite=overwrite)
    classifier, lineage, folder = open_run(run), Lineage.of(run, warn=False), RunFolder(Path(run))
    opened, trained = source.open_all_for(classifier), trained_of(classifier)
    inputs = [*source.files(opened, within), folder.picture]
    file, scenes = (
        PointsFile.checked(out, inputs, overwrite=overwrite),
        SceneSet(opened).for_transform(trained.transform),
    )

    def labelled(number: int) -> np.ndarray:
        split = lineage.split_of(lineage.numbers_of(scenes[number]))
        return (
            np.zeros(scenes.labelled.grids[number].shape, bool)
            if split is None
            else split.train + split.val + split.test
        )

    history = folder.read_history() if folder.history.exists() and lineage.splits else []
    points = points_to_label(trained, scenes, labelled, history, count, within, seed)
    used = [scenes[k] for k, name in enumerate(scenes.names) if len(scenes) == 1 or (points["scene"] == name).any()]
    backgrounds = {
        scene.name: (false_color(scene, None, -(-max(scene.shape[:2]) // _PICTURE_SIDE))[0], scene.shape)
        for scene in used[:MOST_PANELS]
    }
    file.write(points, used, plot_points(points, backgrounds, "Pixels to label next, the most useful first"))
    return len(points), file.picture
