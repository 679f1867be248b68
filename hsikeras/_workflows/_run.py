"""The one path of `train`, `classify` and the studies: fit, map, score, store."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from hsikeras._runs import _stored
from hsikeras._runs._destination import Destination
from hsikeras._runs._folder import RunFolder
from hsikeras._utils._files import write_text
from hsikeras._utils._progress import log
from hsikeras._workflows._mapping import Drawn, Mapped
from hsikeras.classifier import from_trained
from hsikeras.preprocessing import Transform
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.recipes import Recipe
from hsikeras.splits._scene_splits import SceneSplits
from hsikeras.training import _trained
from hsikeras.training._job import Options, prepare
from hsikeras.training._learner import Learner
from hsikeras.training._trained import Fitted


def fit(
    recipe: Recipe,
    learner: Learner,
    scenes: SceneSet,
    splits: SceneSplits | None,
    options: Options,
    transform: Transform | None = None,
) -> Fitted:
    """The recipe draws the splits if there are none. A network goes on from its checkpoint if that exists."""
    return _trained.fit(learner, prepare(recipe, scenes, splits, transform, options))


def store(draft: RunFolder, fitted: Fitted, record: dict[str, Any]) -> None:
    """Write what every run holds. The record lists the draft's files, so the others come first."""
    if not fitted.trained.learner.unstorable:
        _stored.write(fitted.trained, fitted.splits, draft)
    if fitted.history:
        draft.write_history(fitted.history)
    draft.write_splits(fitted.splits)
    draft.write_record(record)


def publish(
    destination: Destination,
    fitted: Fitted,
    maps: Iterable[Mapped],
    score: Callable[[Drawn], dict[str, Any]],
    *,
    analyst: bool,
) -> dict[str, Any]:
    """Store a run with its maps, report and export, and return its record, which `score` makes from the maps.

    An analyst's run has confidence maps and areas too. If the report or the export fails, the rest is still stored,
    and the record says what is `missing`: call `check_complete` when its results have been shown.
    """
    trained, folder = fitted.trained, destination.folder
    with destination.draft() as draft:
        drawn = Drawn.of(fitted, maps, draft, analyst=analyst)
        record = score(drawn)
        if analyst:
            ids, names, doubtful = trained.class_ids, trained.class_names, record["map"]["min_confidence"] > 0
            draft.write_areas(
                record["classes"], {c.name: c.areas(ids, names, doubtful=doubtful) for c in drawn.coverage}
            )

        def report() -> None:
            from hsikeras.reporting._html import Report

            page = Report(record, fitted.scenes.common, fitted.splits, drawn.found, fitted.history, drawn.views)
            draft.picture.write_bytes(page.picture(drawn.first))
            write_text(draft.report, page.page())

        def export() -> None:
            log.info("Exporting the SavedModel.")
            from_trained(trained).export(draft.saved_model)

        steps = [(report, "The report", "repeat the command with --overwrite")]
        if not trained.learner.unstorable:
            steps.append((export, "The export", f'run: hsikeras export "{folder.path}" --out "{folder.saved_model}"'))
        for step, name, remedy in steps:
            try:
                step()
            except Exception as error:
                failure = f"{name} failed ({type(error).__name__}: {error}). When that is mended, {remedy}"
                record = {**record, "missing": [*record.get("missing", ()), failure]}
        store(draft, fitted, record)
    return record


def check_complete(record: dict[str, Any], folder: object) -> None:
    if "missing" in record:
        raise OSError("\n".join([f"The model, the map and the scores are in {folder}.", *record["missing"]]))
