"""The arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hsikeras._utils._importing import import_named

MODEL_HELP = "A name from `hsikeras models`, or your own as FILE.py:NAME."


def _import(places: list[str] | None) -> list[str]:
    for place in places or ():
        import_named(place)
    return places or []  # older versions of Typer need a list back


Imports = Annotated[
    list[str] | None,
    Option("--import", metavar="FILE.py", callback=_import, help="Defines the custom layers of the run's network."),
]
SceneNames = Annotated[
    list[str],
    Argument(metavar="SCENE...", help="A catalogue name, files or a folder; file.mat:name picks a variable."),
]
Run = Annotated[str, Argument(metavar="RUN", help="A run folder, or pretrained:MODEL.")]
Labels = Annotated[
    list[str] | None,
    Option(
        metavar="FILE",
        help="A label raster, polygons, points or a folder. Repeat it to join files, or to give each scene its own.",
    ),
]
LabelField = Annotated[str | None, Option(metavar="NAME", help="The column or attribute that holds the class.")]
Axes = Annotated[str | None, Option(metavar="ORDER", help="An array's axes in its file, as in bands,rows,cols.")]
Nodata = Annotated[float | None, Option(metavar="VALUE", help="The cube's fill value, in place of the file's.")]
LabelNodata = Annotated[float | None, Option(metavar="VALUE", help="The value that means unlabelled, besides 0.")]
White = Annotated[str | None, Option(metavar="FILE", help="A white reference: calibrate the cube to reflectance.")]
Dark = Annotated[str | None, Option(metavar="FILE", help="A dark reference, to go with --white.")]
Rule = Annotated[
    str | None,
    Option(
        "--split",
        metavar="RULE",
        help="paper, random:0.1, per-class:5 or spatial:0.5. Default: paper on a catalogue scene, else spatial:0.5.",
    ),
]
Epochs = Annotated[int | None, Option(min=1, metavar="N", help="The most epochs, in place of the recipe's.")]
AnyLight = Annotated[
    bool | None,
    Option(
        "--any-light/--no-any-light",
        help="Make the model work on scenes in another light. Default: on for EdgeKernel in classify, otherwise off.",
        show_default=False,
    ),
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Change a recipe field, or with model.KEY a builder argument. Repeatable."
    ),
]
Seeds = Annotated[int, Option(min=1, metavar="N", help="Run seeds 0 to N - 1.")]
StudyFolder = Annotated[Path, Option(metavar="DIR", help="The study's folder. Runs that it already holds are kept.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to send the work to.")]
MinConfidence = Annotated[float, Option(metavar="P", help="Leave pixels with a lower probability at 0, as in 0.8.")]
Precision = Annotated[str, Option(metavar="TYPE", help="bfloat16 is faster on a processor that has it.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace existing output.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]

Command = Callable[..., None]
Source = Any  # a SceneArguments, which is not imported before a command runs
_LABEL_OPTIONS = {"labels": Labels, "label_field": LabelField, "label_nodata": LabelNodata}
_CUBE_OPTIONS = {"axes": Axes, "nodata": Nodata, "white": White, "dark": Dark}


def reads_scene(*, labels: bool = True) -> Callable[[Command], Command]:
    """On the command line, the command's parameter `source` becomes SCENE and the options that say how to read it."""
    options = {**(_LABEL_OPTIONS if labels else {}), **_CUBE_OPTIONS}
    keyword = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
    scene = keyword("scenes", annotation=SceneNames)
    reading = [keyword(name, default=None, annotation=option) for name, option in options.items()]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            from hsikeras._workflows._inputs import SceneArguments

            source = SceneArguments(**{name: given.pop(name) for name in ("scenes", *options)})
            command(source=source, **given)

        own = inspect.signature(command).parameters.values()
        spread = [scene if item.name == "source" else item.replace(kind=item.KEYWORD_ONLY) for item in own] + reading
        run.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
        run.__annotations__ = {item.name: item.annotation for item in spread}
        return run

    return decorate
