"""The commands that ask a person for labels, and measure a map with them."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hsikeras._utils._progress import log
from hsikeras.cli import _options as o
from hsikeras.cli import _printing

Map = Annotated[str, Argument(metavar="MAP", help="A class map from any program, such as run/map.tif.")]
Points = Annotated[
    Path, Option(metavar="POINTS", help="Ends in .gpkg, .geojson or .csv. A picture is written beside it.")
]
Within = Annotated[str | None, Option(metavar="FILE", help="Keep the points inside this mask or these polygons.")]


@o.reads_scene(labels=False)
def suggest(
    run: o.Run,
    source: o.Source,
    out: Points,
    count: Annotated[int, Option(metavar="N", help="The number of points.")] = 20,
    within: Within = None,
    seed: Annotated[int, Option(min=0, max=2**32 - 1, metavar="N", help="Another seed gives other points.")] = 0,
    overwrite: o.Overwrite = False,
    imports: o.Imports = None,
) -> None:
    """Name the pixels whose labels would improve a run's map most."""
    from hsikeras._workflows._suggest import suggest_into

    found, picture = suggest_into(run, source, out, count, within, seed, overwrite=overwrite)
    advice = (
        f"These {found} points are in order, with the most useful first. Fill in the column `class` where you know "
        "it, and leave the other rows empty. Then repeat `hsikeras classify` with this file as one more --labels."
    )
    _printing.parts([advice])
    print(f"\nPoints: {out}\nPicture: {picture}")


def sample(
    class_map: Map,
    out: Points,
    count: Annotated[int, Option(metavar="N", help="The number of points.")] = 300,
    within: Within = None,
    confidence: Annotated[
        str | None, Option(metavar="FILE", help="The map's confidence. It makes the intervals narrower.")
    ] = None,
    seed: Annotated[int, Option(min=0, max=2**32 - 1, metavar="N", help="Another seed gives other points.")] = 0,
    overwrite: o.Overwrite = False,
) -> None:
    """Draw random points to label, which will measure a map."""
    from hsikeras._workflows import _checking
    from hsikeras.reporting import _checks

    facts = _checking.sample(
        class_map, out, count, within=within, confidence=confidence, seed=seed, overwrite=overwrite
    )
    _printing.parts(_checks.drawn(facts))
    print(f"\nPoints: {out}\nPicture: {facts['picture']}")
    print(f"Then: {shlex.join(['hsikeras', 'assess', class_map, '--labels', str(out)])}")


def assess(
    class_map: Map,
    labels: Annotated[str, Option(metavar="POINTS", help="The points from `hsikeras sample`, with their classes.")],
    as_json: o.Json = False,
) -> None:
    """Measure a map's accuracy and areas with a labelled sample."""
    from hsikeras._workflows import _checking
    from hsikeras.reporting import _checks

    record = _checking.assess(class_map, labels)
    if as_json:
        _printing.as_json(record)
    else:
        _printing.parts(_checks.assessed(record))
    for warning in record["warnings"]:  # last, so that the tables do not push them out of sight
        log.warning(warning)


COMMANDS = (suggest, sample, assess)
