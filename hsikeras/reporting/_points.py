"""Points for a person to label: a file that opens in a GIS, and a picture of them beside it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hsikeras._utils._atomic import Outputs
from hsikeras._utils._errors import InputError
from hsikeras._utils._files import PathLike, check_output, refuse_inputs
from hsikeras._utils._tables import as_csv
from hsikeras.io._gdal import settings
from hsikeras.io._labels._frames import DEGREES, as_crs, convert, on_earth
from hsikeras.scene import Scene

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".csv": "CSV"}
MOST_PANELS = 12
_MOST_NUMBERS = 1000  # in a panel; more would hide each other


@dataclass(frozen=True)
class PointsFile:
    """Where points will be written. `checked` makes one."""

    path: Path
    overwrite: bool

    @classmethod
    def checked(cls, path: PathLike, inputs: Iterable[Path] = (), *, overwrite: bool) -> PointsFile:
        """Fail now, before any work, if the points or their picture could not be written."""
        file = cls(Path(path), overwrite)
        if (suffix := file.path.suffix.lower()) not in _DRIVERS:
            raise InputError(
                f"Cannot tell the format from the name {file.path.name}. End it in .gpkg, .geojson or .csv."
            )
        outputs = [file.path, file.picture]
        if suffix == ".csv":
            if (shapefile := file.path.with_suffix(".shp")).exists():
                raise InputError(f"{file.path} would share its .prj file with {shapefile}. Choose another name.")
            outputs += [file.path.with_suffix(".csvt"), file.path.with_suffix(".prj")]
        refuse_inputs(outputs, [own for read in inputs for own in (read, read.parent / f"{read.stem}.prj")])
        for output in outputs:
            check_output(output, overwrite=overwrite)
        return file

    @property
    def picture(self) -> Path:
        return self.path.with_suffix(".png")

    def write(self, points: pd.DataFrame, scenes: Sequence[Scene], picture: Figure) -> None:
        """Write both files, or neither.

        Args:
            points: With `row` and `col`, and `scene` (its name) if there are several scenes. `point`, an empty
                `class`, and `x` and `y` are added where they are missing.
            scenes: They give the grids and CRSs; their cubes are not read.
            picture: As from `plot_points`.
        """
        from hsikeras.reporting._style import as_png

        table, xy, crs = _placed(points, scenes, in_degrees=self.path.suffix.lower() == ".geojson")
        # An earlier file's CRS or journal would be taken for this one's.
        sides = {".csv": [".prj"], ".gpkg": [".gpkg-wal", ".gpkg-shm"]}.get(self.path.suffix.lower(), [])
        with Outputs(overwrite=self.overwrite) as outputs:
            draft = outputs.draft(self.path, map(self.path.resolve().with_suffix, sides) if self.overwrite else ())
            if self.path.suffix.lower() == ".csv":
                _write_csv(draft, table, crs)
            else:
                _write_layer(draft, _DRIVERS[self.path.suffix.lower()], table, xy, crs)
            draft.with_name(self.picture.name).write_bytes(as_png(picture))


def _of(points: pd.DataFrame, name: str) -> np.ndarray:
    """Which points lie in the scene of this name."""
    return (points["scene"] == name).to_numpy() if "scene" in points else np.ones(len(points), bool)


def _placed(
    points: pd.DataFrame, scenes: Sequence[Scene], *, in_degrees: bool
) -> tuple[pd.DataFrame, np.ndarray, str | None]:
    """The table to write, each point's geometry, and its CRS. Scenes with different CRSs are joined in degrees."""
    from hsikeras.io._geometry import map_coordinates

    table = points.reset_index(drop=True)
    if "point" not in table:
        table.insert(0, "point", np.arange(1, len(table) + 1))
    if "class" not in table:
        table.insert(1, "class", "")
    rows, cols = table["row"].to_numpy(), table["col"].to_numpy()
    used = [scene for scene in scenes if _of(table, scene.name).any()]
    systems = [scene.crs for scene in used if scene.geotransform is not None and on_earth(scene.crs)]
    mixed = any(as_crs(crs) != as_crs(systems[0]) for crs in systems)
    crs = DEGREES if mixed else next(iter(systems), None)

    xy, gridded = np.full((len(table), 2), np.nan), False
    for scene in used:
        own = _of(table, scene.name)
        on_map = map_coordinates(scene, rows[own], cols[own])
        if on_map is not None and in_degrees and not on_earth(scene.crs):
            raise InputError(f"GeoJSON is in degrees, but {scene.name} has no CRS. Write a .gpkg or .csv file.")
        if on_map is not None and (crs is None or on_earth(scene.crs)):
            xy[own], gridded = convert(np.column_stack(on_map), scene.crs, crs), True
    if gridded:
        place = list(table.columns).index("col") + 1
        table = table.drop(columns=["x", "y"], errors="ignore")
        for name, values in reversed(list(zip(("lon", "lat") if mixed else ("x", "y"), xy.T, strict=True))):
            table.insert(min(place, table.shape[1]), name, values)
    else:  # a GIS shows an image that has no place below the origin
        xy = np.column_stack([cols + 0.5, -(rows + 0.5)])
    return (table, convert(xy, crs, DEGREES), DEGREES) if in_degrees and crs else (table, xy, crs)


def _write_layer(path: Path, driver: str, table: pd.DataFrame, xy: np.ndarray, crs: str | None) -> None:
    import warnings

    import pyogrio
    import shapely

    shapes = np.where(np.isnan(xy).any(axis=1), None, shapely.points(xy))
    values = [column.to_numpy(None if column.dtype.kind in "iuf" else object) for _, column in table.items()]
    options = {"VERSION": "1.2"} if driver == "GPKG" else {}  # older QGIS warns of later versions
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.raw.write(
            str(path),
            shapely.to_wkb(shapes),
            values,
            list(table.columns),
            layer="points" if path.stem.lower().startswith(("gpkg", "sqlite_")) else path.stem,
            driver=driver,
            geometry_type="Point",
            crs=crs,
            dataset_options=options,
        )


def _write_csv(path: Path, table: pd.DataFrame, crs: str | None) -> None:
    """A GIS finds the columns' types in the .csvt file, and the CRS in the .prj file."""
    across, down = ("x", "y") if "x" in table else ("lon", "lat")
    if crs is not None:
        with settings():
            path.with_suffix(".prj").write_text(as_crs(crs).to_wkt(), encoding="utf-8")
        if not as_crs(crs).is_geographic:  # for a satellite receiver, and for maps in another CRS
            degrees = convert(table[["x", "y"]].to_numpy(float), crs, DEGREES).round(9)
            place = list(table.columns).index("y") + 1
            table.insert(place, "lat", degrees[:, 1])
            table.insert(place, "lon", degrees[:, 0])
    kinds = {"i": "Integer64", "u": "Integer64", "f": "Real"}
    types = [{across: "CoordX", down: "CoordY"}.get(n) or kinds.get(c.dtype.kind, "String") for n, c in table.items()]
    path.with_suffix(".csvt").write_text(",".join(types) + "\n", encoding="utf-8")
    cells = table.astype(object).where(table.notna(), "").to_numpy().tolist()
    path.write_text(as_csv(list(table.columns), cells), encoding="utf-8", newline="")


def plot_points(
    points: pd.DataFrame, backgrounds: Mapping[str, tuple[np.ndarray, tuple[int, ...]]], title: str = ""
) -> Figure:
    """The points with their numbers, in one panel for each of the first `MOST_PANELS` backgrounds.

    Args:
        points: With `row`, `col` and perhaps `point` and `scene`.
        backgrounds: By scene name, an RGB image, which may be thinned, and the scene's full shape.
        title: For the whole figure.
    """
    from matplotlib.patheffects import withStroke

    from hsikeras.reporting._maps import _show
    from hsikeras.reporting._style import heading, new_figure

    shown = list(backgrounds)[:MOST_PANELS]
    numbers = points["point"].to_numpy() if "point" in points else np.arange(1, len(points) + 1)
    across = math.ceil(math.sqrt(len(shown)))
    down, shape = math.ceil(len(shown) / across), backgrounds[shown[0]][1]
    side = float(np.clip(0.6 * math.sqrt(max(_of(points, name).sum() for name in shown)), 6 / across**0.5, 16 / across))
    stretch = math.sqrt(np.clip(shape[0] / shape[1], 0.2, 5))
    figure = new_figure(across * (side / stretch + 0.5), down * (side * stretch + 0.5) + 0.3)
    outline: Any = [withStroke(linewidth=2, foreground="white")]
    for panel, name in enumerate(shown, 1):
        axes, own = figure.add_subplot(down, across, panel), _of(points, name)
        _show(axes, *backgrounds[name], name if len(backgrounds) > 1 else "")
        axes.set(xlabel="Column", ylabel="Row")
        places = points.loc[own, ["col", "row"]].to_numpy()
        axes.scatter(places[:, 0], places[:, 1], s=16, c="gold", edgecolors="black", linewidths=0.7, clip_on=False)
        rows, cols = backgrounds[name][1][:2]
        scale = 72 * min(side / stretch / cols, side * stretch / rows)  # typographic points in a pixel
        texts = [str(number) for number in numbers[own][:_MOST_NUMBERS]]
        for text, place, offset in zip(
            texts, places, _offsets(places * (scale, -scale), texts, cols * scale), strict=False
        ):
            line = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 6, "shrinkB": 2, "patchA": None}
            far = abs(offset[0]) > 2.6 * len(text) + 5 or abs(offset[1]) > 8
            label = axes.annotate(text, place, offset, textcoords="offset points", arrowprops=line if far else None)
            label.set(fontsize=8, ha="center", va="center", path_effects=outline, in_layout=False)
    left_out = f" (the first {len(shown)} of {len(backgrounds)} scenes)" if len(shown) < len(backgrounds) else ""
    figure.suptitle(heading(title + left_out), fontsize=11)
    return figure


def _offsets(places: np.ndarray, texts: Sequence[str], width: float) -> list[tuple[float, float]]:
    """For each text, the nearest spot beside its point that covers no point or earlier text; in typographic points."""
    angles = np.radians([0, 180, 90, 270, 45, 135, 315, 225])
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    around /= np.abs(around).max(axis=1, keepdims=True)
    centres, halves, found = places, np.full(places.shape, 2.5), []
    for place, text in zip(places, texts, strict=False):
        half = np.array([2.6 * len(text) + 1, 4])
        spots = np.concatenate([around * (half + gap) for gap in (3, 12, 21, 30)])
        covered = (np.abs((place + spots)[:, None] - centres) < half + halves).all(axis=2).sum(axis=1)
        cut_off = np.abs(place[0] + spots[:, 0] - width / 2) + half[0] > width / 2
        spot = spots[(covered + len(centres) * cut_off).argmin()]
        centres, halves = np.vstack([centres, place + spot]), np.vstack([halves, half])
        found.append((float(spot[0]), float(spot[1])))
    return found
