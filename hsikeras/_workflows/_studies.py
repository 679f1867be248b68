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
from hsikeras._workflows._inputs import apply_settings, as_settings
from hsikeras._workflows._study import Study, write_tables
from hsikeras._workflows._trials import Trial, as_begun, run_trials
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.recipes import Recipe
from hsikeras.recipes._recipe import OWN_PREFIX, buffer_of, split_rule
from hsikeras.recipes._registry import entry
from hsikeras.recipes._released import validation_share
from hsikeras.recipes._rivals import comparison, rival_recipes
from hsikeras.recipes._splitting import with_rule
from hsikeras.scene import check_classes
from hsikeras.training._choice import Choice, learner_named
from hsikeras.training._learner import Learner

Row = tuple[Learner, Recipe, Recipe]  # its learner, its recipe, and the recipe whose rule draws its split


@dataclass(frozen=True)
class Sweep:
    field: str
    values: Sequence[Any]

    def label(self, model: str, value: Any) -> str:
        return f"{model} {self.field}={value}"


def _choices(models: Sequence[Any] | Mapping[str, Any]) -> dict[str, Choice]:
    """By the name of each one's row."""
    given = list(models.values() if isinstance(models, Mapping) else models)
    choices = [Choice.of(model) for model in given]
    names = [choice.learner.name.removeprefix(OWN_PREFIX) if choice.learner else "default" for choice in choices]
    names = list(map(str, models)) if isinstance(models, Mapping) else names
    if not names or len(set(names)) < len(names):
        raise InputError(
            "Name each model once, with commas between them, as in --models dbda,hpff-ca,svm. For two variants of one "
            "model, give hk.compare a dict from row names to models."
        )
    return dict(zip(names, choices, strict=True))


def plan_comparison(
    scenes: SceneSet,
    models: Sequence[Any] | Mapping[str, Any],
    rule: str | None,
    settings: Mapping[str, Any],
    sweep: Sweep | None,
    seeds: int,
) -> list[Trial]:
    """All models get the same split for a seed: by `rule`, or else by the first model's recipe.

    A row's own changes count before the `settings` for all.
    """
    choices, scenes = _choices(models), SceneSet.of(scenes)
    base = {name: choice.on(scenes, paper=rule == "paper") for name, choice in choices.items()}
    own = {name: as_settings(choice.changes) for name, choice in choices.items()}
    first = next(iter(base))
    shared, validate = apply_settings(base[first][1], own[first]), any(recipe.monitor for _, recipe in base.values())
    if rule not in (None, "paper"):
        shared = with_rule(shared, str(rule), validate=validate)
    elif not base[first][0].uses_validation and not shared.val and validate:
        shared = shared.replace(val=min(shared.train, 0.1))
    dbda_rule = (
        rule in (None, "paper")
        and shared.sampling == "random"
        and shared.val == shared.train
        and not shared.val_of_rest
    )

    rows: dict[str, Row] = {}
    for value in sweep.values if sweep else [None]:
        swept = {sweep.field: value} if sweep else {}
        protocol = apply_settings(shared, {**settings, **swept})
        if dbda_rule and sweep and sweep.field == "train" and not settings.keys() & {"val", "sampling"}:
            protocol = protocol.replace(val=validation_share(protocol.train))
        for name, (learner, recipe) in base.items():
            recipe = _with_settings(learner, recipe, {**settings, **own[name], **swept})
            rows[sweep.label(name, value) if sweep else name] = learner, recipe, protocol
    widest = max(buffer_of(recipe) for _, *pair in rows.values() for recipe in pair)
    for label, (learner, recipe, protocol) in rows.items():
        rows[label] = learner, recipe, protocol.replace(buffer=widest) if protocol.sampling == "spatial" else protocol
    return _trials(rows, seeds)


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
    changed = {
        label: (learner, _with_settings(learner, recipe, settings), apply_settings(protocol, settings))
        for label, (recipe, protocol) in rows.items()
        for learner in [learner_named(recipe.model)]
    }
    return _trials(changed, seeds)


def seed_count(model: str, seeds: str) -> int:
    """Read --seeds, where "paper" is as many as the paper averages."""
    if seeds == "paper":
        return comparison(model).repeats
    if not seeds.isdecimal() or int(seeds) < 1:
        raise InputError(f"--seeds is how many to run, such as 3, or paper; not {seeds!r}.")
    return int(seeds)


def _with_settings(learner: Learner, recipe: Recipe, settings: Mapping[str, Any]) -> Recipe:
    """A method that reads one pixel still does, whatever the other models' patches."""
    if not learner.reads_patches:
        settings = {name: value for name, value in settings.items() if name != "patch_size"}
    return apply_settings(recipe, settings)


def _trials(rows: Mapping[str, Row], seeds: int) -> list[Trial]:
    trials = [
        Trial(label, recipe, protocol, seed, seed == 0, learner if learner.name.startswith(OWN_PREFIX) else None)
        for seed in range(seeds)
        for label, (learner, recipe, protocol) in rows.items()
    ]
    if len({trial.folder_name.casefold() for trial in trials}) < len(trials):
        raise InputError(
            "Two rows have names that differ only in case or punctuation, and would share a folder. Rename one."
        )
    return trials


def check_study_folder(out: Path) -> None:
    """A folder that holds a study is gone on with; any other must be new or empty."""
    check_output(out, overwrite=True, folder=True)
    begun = any(RunFolder(run).plan.exists() for run in out.glob("runs/*"))
    if not begun and any(path.name != "runs" or any(map(Path.is_file, path.rglob("*"))) for path in out.glob("*")):
        raise InputError(f"{out} already exists and is not a study to go on with. Choose another --out.")
    check_output(out / "runs", overwrite=True, folder=True)


def run_study(
    trials: list[Trial],
    scenes: SceneSet,
    out: Path,
    scheduler: str | None,
    sweep: Sweep | None = None,
    notes: Sequence[str] = (),
) -> Study:
    """Run what is missing, and write the tables, with `notes`, and the pictures."""
    check_classes(scenes.require_labels().ids)
    _set_aside_blurred(trials, out / "runs")
    trials, data = as_begun(trials, scenes, out / "runs")
    rows: dict[str, list[dict[str, Any]]] = {}
    with without_repeats():  # each run would say the same of the scene
        records = run_trials(trials, data, out / "runs", scheduler)
    for trial, record in zip(trials, records, strict=True):
        rows.setdefault(trial.label, []).append(record)
    write_tables(rows, out, notes)

    first = [(trial, RunFolder(out / "runs" / trial.folder_name)) for trial in trials if trial.whole_map]
    maps = {trial.label: np.load(folder.map_array, allow_pickle=False) for trial, folder in first}
    study = Study(
        rows,
        {"Given labels" if "Labels" in maps else "Labels": data.sheet.pack(scenes.labelled), **maps},
        scenes.common.class_names,
        scenes.common.class_colors,
    )
    _draw(
        study, {trial.label: folder.read_history() for trial, folder in first if trial.learner.has_epochs}, out, sweep
    )
    return study


def _set_aside_blurred(trials: Sequence[Trial], parent: Path) -> None:
    """Format 1 blurred the input of any classical method that was given a patch size."""
    for trial in trials:
        folder = RunFolder(parent / trial.folder_name)
        if not trial.learner.reads_patches and folder.plan.exists():
            stored = read_json(folder.plan)[0]
            if stored["model"] == trial.recipe.model and stored["patch_size"] > 1:
                kept = folder.path.rename(parent / f"{trial.folder_name}-blurred")
                log.warning(
                    f"An earlier hsikeras blurred the input of {trial.label}. That run is now {kept}, and is redone."
                )


def _draw(study: Study, histories: Mapping[str, Any], out: Path, sweep: Sweep | None) -> None:
    from hsikeras.reporting import _charts
    from hsikeras.reporting._style import as_png

    figures = {"maps.png": study.plot_maps()}
    if histories:
        figures["curves.png"] = _charts.plot_curves(histories)
    if sweep:
        ending = sweep.label("", sweep.values[0])
        models = [label.removesuffix(ending) for label in study.runs if label.endswith(ending)]
        runs = {model: [study.runs[sweep.label(model, value)] for value in sweep.values] for model in models}
        figures["sweep.png"] = _charts.plot_sweep(sweep.field, sweep.values, runs)
    for name, figure in figures.items():
        with atomic(out / name) as draft:
            draft.write_bytes(as_png(figure, 130))
