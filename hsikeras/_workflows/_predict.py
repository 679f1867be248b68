"""`hsikeras predict`: from a cube on disk to a map on disk, in constant memory."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from hsikeras._runs._folder import RunFolder
from hsikeras._utils._atomic import Outputs
from hsikeras._utils._errors import InputError
from hsikeras._utils._files import check_output, refuse_inputs
from hsikeras._utils._precision import check_precision
from hsikeras._workflows._inputs import SceneArguments, open_run
from hsikeras._workflows._mapping import check_min_confidence, legend_of, strips
from hsikeras.classifier import trained_of
from hsikeras.io._maps import check_map, open_map, side_files
from hsikeras.preprocessing._checks import conform


def predict(
    run: str,
    source: SceneArguments,
    out: Path,
    confidence: Path | None,
    *,
    scheduler: str | None,
    overwrite: bool,
    resample: bool = False,
    border: str | None = None,
    min_confidence: float = 0,
    precision: str = "float32",
) -> Iterator[Path]:
    """Yields the main file of each map written. Several scenes are all checked first, and go into folders."""
    check_min_confidence(min_confidence)
    check_precision(precision)
    outputs = [path for path in (out, confidence) if path is not None]
    for path in outputs:
        _check_folder(path) if source.several else check_map(path, None, overwrite=overwrite)
    classifier = open_run(run)
    scenes, trained = source.open_all_for(classifier), trained_of(classifier)
    targets, legend = [], legend_of(trained)
    for scene in scenes:
        paths = [path / f"{scene.name}.tif" for path in outputs] if source.several else outputs
        targets.append(
            [check_map(p, kind, overwrite=overwrite) for p, kind in zip(paths, (legend, None), strict=False)]
        )
        if source.several:
            conform(classifier.transform, scene, resample=resample)
    written = [file for maps in targets for files in maps for file in files]
    sides = [side for maps in targets for files in maps for side in side_files(files[0])]
    refuse_inputs([*written, *sides], [*source.files(scenes), *RunFolder(Path(run)).model_files])
    if len({file.resolve() for file in written}) < len(written):
        raise InputError("The map and the confidence would be written to the same file. Choose another name for one.")

    for scene, maps in zip(scenes, targets, strict=True):
        scene = conform(classifier.transform, scene, resample=resample)
        with Outputs(overwrite=overwrite) as together:
            writers = [
                together.enter_context(open_map(files[0], scene, kind, together))
                for files, kind in zip(maps, (legend, None), strict=False)
            ]
            for _, *parts in strips(
                trained, scene, min_confidence, scheduler=scheduler, precision=precision, border=border, verbose=True
            ):
                for append, strip in zip(writers, parts, strict=False):
                    append(strip)
        yield from (files[0] for files in maps)


def _check_folder(path: Path) -> None:
    if path.suffix.lower() in (".tif", ".tiff", ".hdr", ".img", ".dat", ".png", ".npy") and not path.is_dir():
        raise InputError(
            f"Several scenes give one GeoTIFF each, so the output is a folder. Give {path.with_suffix('')} for {path}."
        )
    check_output(path, overwrite=True, folder=True)
