"""What SCENE, RUN and --set mean on the command line."""

from __future__ import annotations

import dataclasses
import functools
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hsikeras import datasets
from hsikeras._utils._errors import InputError
from hsikeras.io._cubes import Hints, read_cube, scenes_in
from hsikeras.io._envi import data_files, header_of
from hsikeras.io._labels import label_grids, read_labels
from hsikeras.io._lazy import files_of
from hsikeras.io._source import Source
from hsikeras.recipes import Recipe
from hsikeras.recipes._recipe import OWN_PREFIX
from hsikeras.scene import Scene

if TYPE_CHECKING:
    from hsikeras.classifier import Classifier

_SHORT_NAMES = {"rate": "learning_rate", "lr": "learning_rate", "patch": "patch_size", "batch": "batch_size"}


@dataclass(frozen=True)
class SceneArguments:
    """Catalogue names, files or folders, and the options that say how to read them."""

    scenes: Sequence[str]
    labels: Sequence[str] | None = None
    label_field: str | None = None
    axes: str | None = None
    nodata: float | None = None
    label_nodata: float | None = None
    white: str | None = None
    dark: str | None = None

    @functools.cached_property
    def several(self) -> bool:
        """Whether these are several scenes, or a folder of scenes. Those are always left on disk."""
        first = Path(self.scenes[0]).expanduser()
        return len(self.scenes) > 1 or (
            not _catalogued(self.scenes[0]) and first.is_dir() and scenes_in(first) != [first]
        )

    def open_all(self, *, lazy: bool | None = None) -> Sequence[Scene]:
        grids = label_grids(self.labels) if self.labels and self._one_by_one() else ()
        return self._open(Hints(self.axes, grids), lazy, None)

    def open_all_for(self, classifier: Classifier) -> Sequence[Scene]:
        """Left on disk, with the classifier's band count to settle the axes and its names to number the classes."""
        hints = Hints(self.axes, bands=classifier.transform.input_bands, usual_nodata=classifier.transform.nodata)
        return self._open(hints, True, classifier.class_names)

    def files(self, scenes: Iterable[Scene], *more: str | None) -> list[Path]:
        """What these scenes, their labels and `more` label files were read from, and no output may replace."""
        found = [file for name in (*(self.labels or ()), self.white, self.dark, *more) if name for file in _files(name)]
        for name, scene in zip(getattr(scenes, "paths", self.scenes), scenes, strict=False):
            known = files_of(scene.cube)
            found += [*known, *(_files(name) if not known or not Path(name).is_dir() else ())]
        return found

    def relabel(self, scene: Scene, path: str) -> Sequence[Scene]:
        """The scenes that `scene` stands for, with other labels under the same class ids."""
        other = dataclasses.replace(self, labels=[path])
        if other._one_by_one():
            return [other._labelled(scene, scene.class_names)]
        return other._open(Hints(self.axes, bands=scene.shape[2]), True, scene.class_names)

    def _one_by_one(self) -> bool:
        """One scene and no folder of labels: nothing is to be matched."""
        return not self.several and not any(Path(path).is_dir() for path in self.labels or ())

    def _open(self, hints: Hints, lazy: bool | None, class_names: Mapping[int, str] | None) -> Sequence[Scene]:
        if self._one_by_one():
            return [self._labelled(self._cube(hints, lazy, self.scenes[0]), class_names)]
        from hsikeras.io._several import read_scenes

        white, dark = (path and str(Path(path).absolute()) for path in (self.white, self.dark))
        return read_scenes(
            self.scenes,
            self.labels or (),
            open_cube=functools.partial(
                dataclasses.replace(self, white=white, dark=dark)._cube_from, Path.cwd(), hints
            ),
            label_field=self.label_field,
            label_nodata=self.label_nodata,
            class_names=class_names,
        )

    def _cube_from(self, folder: Path, hints: Hints, path: Path) -> Scene:
        """One of several. It may be opened again from another folder, as on a Dask worker."""
        return self._cube(hints, True, str(path if _catalogued(str(path), folder) else folder / path))

    def _cube(self, hints: Hints, lazy: bool | None, name: str) -> Scene:
        found = datasets.load(name) if _catalogued(name) else name
        return read_cube(found, hints, lazy, nodata=self.nodata, white=self.white, dark=self.dark)

    def _labelled(self, scene: Scene, class_names: Mapping[int, str] | None) -> Scene:
        if not self.labels:
            return scene
        return read_labels(
            self.labels, scene, label_field=self.label_field, class_names=class_names, label_nodata=self.label_nodata
        )


def _catalogued(name: str, folder: Path = Path()) -> bool:
    if name in datasets.names():
        return True
    if re.fullmatch(r"[\w-]{1,99}", name) and not (folder / name).exists():
        raise InputError(f"{name} is neither a file nor a catalogue scene ({', '.join(datasets.names())}).")
    return False


def _files(name: str | Path) -> list[Path]:
    """The file with its other half, if it is one of an ENVI pair; or the files in a folder."""
    try:
        path = Source.parse(name, folder=True).path
    except InputError:  # a catalogue name
        return []
    if path.is_dir():
        return list(path.iterdir())
    header = header_of(path)
    return [path, *([header] if header else []), *(data_files(path) if header == path else [])]


def open_run(run: str) -> Classifier:
    from hsikeras._runs._lineage import PRETRAINED
    from hsikeras.classifier import load, pretrained

    if not run.startswith(PRETRAINED) and not Path(run).is_dir():
        raise InputError(
            f"{run} is not a run folder. Give a folder made by `classify` or `train`, or pretrained:MODEL."
        )
    return pretrained(run.removeprefix(PRETRAINED)) if run.startswith(PRETRAINED) else load(run)


def parse_setting(text: str, option: str = "--set") -> tuple[str, str]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise InputError(f"Cannot read {option} {text!r}. Write it as field=value, such as patch_size=7.")
    name = name.replace("-", "_")
    return _SHORT_NAMES.get(name, name), value


def parse_value(text: str) -> Any:
    """A number, true, false, none or a JSON list; anything else is a name."""
    constants = {"true": True, "false": False, "none": None}
    if text.lower() in constants:
        return constants[text.lower()]
    for parse in (int, float, json.loads):
        try:
            return parse(text)
        except ValueError:
            continue
    return text


def parse_settings(texts: Sequence[str], **flags: Any) -> dict[str, Any]:
    """Those of --set, and of the flags that were given."""
    settings = {name: parse_value(value) for name, value in map(parse_setting, texts)}
    return settings | {name: value for name, value in flags.items() if value is not None}


def as_settings(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Keyword arguments that change a recipe, in the form that --set gives them."""
    arguments = {f"model.{name}": value for name, value in changes.get("model_args", {}).items()}
    return {**{name: value for name, value in changes.items() if name != "model_args"}, **arguments}


def apply_settings(recipe: Recipe, settings: Mapping[str, Any]) -> Recipe:
    """A name is a recipe field or, as `model.NAME`, an argument of the model's builder."""
    fields = {name: value for name, value in settings.items() if not name.startswith("model.")}
    if fixed := fields.keys() & {
        "model",
        "model_args",
        "published",
        *["per_pixel"] * (not recipe.model.startswith(OWN_PREFIX)),
    }:
        raise InputError(
            f"--set cannot change {min(fixed)}. Use --model for the model, and model.NAME for its arguments."
        )
    if unknown := fields.keys() - {item.name for item in dataclasses.fields(recipe)}:
        try:
            recipe.replace(**fields)
        except InputError as error:
            raise InputError(f"{error} For an argument of the model's builder, write model.{min(unknown)}.") from error
    arguments = {name.removeprefix("model."): value for name, value in settings.items() if name not in fields}
    return recipe.replace(**fields, model_args={**recipe.model_args, **arguments})
