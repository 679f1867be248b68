"""JSON of a bounded size in any encoding, handed to the format that its keys show."""

from __future__ import annotations

import json

from hsikeras._utils._errors import InputError
from hsikeras.io._labels import _coco, _geojson, _labelme
from hsikeras.io._labels._base import LabelFile, Request
from hsikeras.io._text import read_lines

MAX_BYTES = 2**28


def read(request: Request) -> LabelFile:
    path = request.path
    if (size := request.source.path.stat().st_size) > MAX_BYTES:
        raise InputError(
            f"{path} has {size:,} bytes, and at most {MAX_BYTES:,} of JSON are read. Save it as a GeoPackage, or in "
            "parts. LabelMe's files shrink if Save With Image Data is off."
        )
    try:
        document = json.loads("\n".join(read_lines(request.source.path)), strict=False)
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not valid JSON ({error}). Correct it, or export it again.") from error
    except RecursionError as error:
        raise InputError(f"{path} is nested too deeply to hold labels. Check that it is the right file.") from error
    for name, module in (("LabelMe", _labelme), ("COCO", _coco), ("GeoJSON", _geojson)):
        if module.is_own(document):
            try:
                return module.read(document, request)
            except (KeyError, TypeError, AttributeError) as error:
                cause = f"an entry has no {error}" if isinstance(error, KeyError) else "an entry is of the wrong kind"
                raise InputError(f"{path} looks like {name}, but {cause}. Export it again.") from error
    raise InputError(f"{path} is JSON, but not GeoJSON, LabelMe or COCO. Export the labels as one of those.")
