"""`hsikeras compare` and `hsikeras reproduce`: which trials to run, and the tables and pictures that come of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras import recipes
from hsikeras._runs._folder import RunFolder
from hsikeras._utils._errors import InputError
from hsikeras._utils._files import atomic, check_output, read_json
from hsikeras._utils._progress import log, without_repeats
from hsikeras._workflows._inputs import apply_settings
from hsikeras._workflows._study import write_tables
from hsikeras._workflows._trials import Trial, run_trials
from hsikeras.evaluation import _summary
from hsikeras.recipes import Recipe
from hsikeras.recipes._recipe import buffer_of, patch_geometry, split_rule
from hsikeras.recipes._registry import entry, reads_one_pixel
from hsikeras.recipes._released import validation_share
from hsikeras.recipes._rivals import comparison, rival_recipes
from hsikeras.scene import Scene, as_labels, check_classes
from hsikeras.splits._packing import reaching
from hsikeras.training._adapt import recipe_for, with_rule


@dataclass(frozen=True)
class Sweep:
    field: str
    values: Sequence[Any]

    def label(self, model: str, value: Any) -> str:
        return f"{model} {self.field}={value}"


def plan_comparison(
    scene: Scene, models: Sequence[str], rule: str | None, settings: Mapping[str, Any], sweep: Sweep | None, seeds: int
) -> list[Trial]:
    """All models get the same split for a seed: by `rule`, or else by the first model's recipe."""
    if not models or len(set(models)) < len(models):
        raise InputError("Name each model once, with commas between them, as in --models dbda,hpff-ca,svm.")
    base = [recipe_for(model, scene, paper=rule == "paper") for model in models]
    shared = base[0]
    if rule not in (None, "paper"):
        shared = with_rule(shared, str(rule), validate=any(recipe.monitor for recipe in base))
    elif entry(shared.model).solved and not shared.val and any(recipe.monitor for recipe in base):
        shared = shared.replace(val=min(shared.train, 0.1))
    dbda_rule = (
        rule in (None, "paper")
        and shared.sampling == "random"
        and shared.val == shared.train
        and not shared.val_of_rest
    )

    rows = {}
    for value in sweep.values if sweep else [None]:
        changes = {**settings, sweep.field: value} if sweep else settings
        protocol = apply_settings(shared, changes)
        if dbda_rule and sweep and sweep.field == "train" and not settings.keys() & {"val", "sampling"}:
            protocol = protocol.replace(val=validation_share(protocol.train))
        for model, recipe in zip(models, base, strict=True):
            rows[sweep.label(model, value) if sweep else model] = _with_settings(recipe, changes), protocol
    widest = max(buffer_of(recipe) for pair in rows.values() for recipe in pair)
    return _trials(
        {label: (r, p.replace(buffer=widest) if p.sampling == "spatial" else p) for label, (r, p) in rows.items()},
        seeds,
    )


def plan_reproduction(
    model: str, scene: str, settings: Mapping[str, Any], seeds: int, *, ablations: bool, rivals: bool = False
) -> list[Trial]:
    """The paper's own row, then its ablations and its rivals. All share its split, unless it gives a rival another."""
    paper, rows = recipes.get(model, scene), {}
    if ablations and not entry(model).ablations:
        raise InputError(f"{model} has no ablations. Leave out --ablations.")
    rows[model] = paper, paper
    for label, row in entry(model).ablations.items() if ablations else ():
        published = {"oa": round(row.published[scene] / 100, 4)} if scene in row.published else None
        rows[label] = paper.replace(**row.changes, published=published), paper
    for name, rival in rival_recipes(model, scene).items() if rivals else ():
        rows[name] = rival, paper.replace(**split_rule(rival))
    changed = {label: (_with_settings(r, settings), apply_settings(p, settings)) for label, (r, p) in rows.items()}
    return _trials(changed, seeds)


def seed_count(model: str, seeds: str) -> int:
    """Read --seeds, where "paper" is as many as the paper averages."""
    if seeds == "paper":
        return comparison(model).repeats
    if not seeds.isdecimal() or int(seeds) < 1:
        raise InputError(f"--seeds is how many to run, such as 3, or paper; not {seeds!r}.")
    return int(seeds)


def _with_settings(recipe: Recipe, settings: Mapping[str, Any]) -> Recipe:
    """A classical method that reads one pixel still does, whatever the other models' patches."""
    if reads_one_pixel(recipe.model):
        settings = {name: value for name, value in settings.items() if name != "patch_size"}
    return apply_settings(recipe, settings)


def _trials(rows: Mapping[str, tuple[Recipe, Recipe]], seeds: int) -> list[Trial]:
    return [Trial(label, *pair, seed, whole_map=seed == 0) for seed in range(seeds) for label, pair in rows.items()]


def check_study_folder(out: Path) -> None:
    """A folder that holds a study is gone on with; any other must be new or empty."""
    check_output(out, overwrite=True, folder=True)
    if out.is_dir() and any(out.iterdir()) and not any(RunFolder(run).plan.exists() for run in out.glob("runs/*")):
        raise InputError(f"{out} already exists and is not a study to go on with. Choose another --out.")
    check_output(out / "runs", overwrite=True, folder=True)


def run_study(
    trials: list[Trial],
    scene: Scene,
    out: Path,
    scheduler: str | None,
    sweep: Sweep | None = None,
    notes: Sequence[str] = (),
) -> dict[str, list[dict[str, Any]]]:
    """Run what is missing, write the tables, with `notes`, and the pictures, and return each row's records."""
    check_classes(as_labels(scene.labels))
    scene = reaching(scene, max(patch_geometry(trial.recipe).reach for trial in trials))
    _set_aside_blurred(trials, out / "runs")
    rows: dict[str, list[dict[str, Any]]] = {}
    with without_repeats():  # each run would say the same of the scene
        records = run_trials(trials, scene, out / "runs", scheduler)
    for trial, record in zip(trials, records, strict=True):
        rows.setdefault(trial.label, []).append(record)

    write_tables(rows, out, notes)
    _draw(trials, rows, scene, out, sweep)
    return rows


def _set_aside_blurred(trials: Sequence[Trial], parent: Path) -> None:
    """Version 0.1.0 blurred the input of any classical method that was given a patch size."""
    for trial in trials:
        folder = RunFolder(parent / trial.folder_name)
        if reads_one_pixel(trial.recipe.model) and folder.plan.exists() and read_json(folder.plan)[0]["patch_size"] > 1:
            kept = folder.path.rename(parent / f"{trial.folder_name}-blurred")
            log.warning(
                f"An earlier hsikeras blurred the input of {trial.label}. That run is now {kept}, and is redone."
            )


def _draw(trials: Sequence[Trial], rows: _summary.Rows, scene: Scene, out: Path, sweep: Sweep | None) -> None:
    from hsikeras.reporting import _charts, _maps
    from hsikeras.reporting._style import as_png

    first = {t.label: RunFolder(out / "runs" / t.folder_name) for t in trials if t.whole_map}
    maps = {label: np.load(folder.map_array, allow_pickle=False) for label, folder in first.items()}
    panels = {"Labels": as_labels(scene.labels), **maps}
    figures = {"maps.png": _maps.plot_panels(panels, scene.class_names, scene.class_colors)}
    trained = {t.label for t in trials if entry(t.recipe.model).builder and not entry(t.recipe.model).solved}
    if trained:
        histories = {label: folder.read_history() for label, folder in first.items() if label in trained}
        figures["curves.png"] = _charts.plot_curves(histories)
    if sweep:
        models = dict.fromkeys(trial.recipe.model for trial in trials)
        runs = {model: [rows[sweep.label(model, value)] for value in sweep.values] for model in models}
        figures["sweep.png"] = _charts.plot_sweep(sweep.field, sweep.values, runs)
    for name, figure in figures.items():
        with atomic(out / name) as draft:
            draft.write_bytes(as_png(figure, 130))
