"""`hk.compare`: a study from Python."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hsikeras._utils._errors import InputError
from hsikeras._utils._files import PathLike
from hsikeras._workflows import _studies
from hsikeras._workflows._inputs import as_settings
from hsikeras._workflows._study import Study
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.scene import Scene


def compare(
    scene: Scene | Sequence[Scene],
    models: Sequence[Any] | Mapping[str, Any],
    *,
    split: str | None = None,
    seeds: int = 3,
    out: PathLike | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    scheduler: Any = None,
    **changes: Any,
) -> Study:
    """Run several models on identical splits and seeds, as `hsikeras compare` does.

    Args:
        scene: With labels; or a list of scenes with the same bands.
        models: A list of names from `recipes.names` or of your own models; or a dict from row names to those, to
            Recipes or to unfitted Classifiers.
        split: A rule such as "random:0.03", "per-class:5", "spatial:0.5" or "paper". By default the first model's.
        seeds: Run seeds 0 to this less 1.
        out: The study's folder, which a later call goes on with. Without one, only the scores are kept.
        sweep: One recipe field and its values, such as `{"train": [0.01, 0.1]}`.
        scheduler: The address of a Dask scheduler, or a `distributed.Client`, to send the runs to.
        **changes: Recipe fields to change for all models, such as `epochs=10`.
    """
    if isinstance(seeds, bool) or not isinstance(seeds, int) or seeds < 1:
        raise InputError(f"seeds is how many to run, such as 3, not {seeds!r}.")
    if sweep is not None and (not isinstance(sweep, Mapping) or len(sweep) != 1):
        raise InputError('A sweep is one field and its values, such as sweep={"train": [0.01, 0.1]}.')
    varied = None if sweep is None else _studies.Sweep(*next(iter(sweep.items())))
    names, whole = models.split(",") if isinstance(models, str) else models, SceneSet.of(scene)
    trials = _studies.plan_comparison(whole, names, split, as_settings(changes), varied, seeds)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary if out is None else out)
        _studies.check_study_folder(folder)
        return _studies.run_study(trials, whole, folder, scheduler, varied)
