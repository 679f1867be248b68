"""Our own parsers: a generated valid file reads back exactly, and a cut or altered one is read or refused."""

import csv
import io
import json
import tempfile
from contextlib import suppress
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from label_files import UNPLACED, binary_roi, named
from support import write_envi

import hsikeras as hk

ROWS, COLS, _ = UNPLACED.shape
QUICK = settings(max_examples=40, derandomize=True, database=None, deadline=None, suppress_health_check=[*HealthCheck])
NAMES = st.text("abzéß草 ,;'&<", max_size=6).map(lambda text: " ".join(f"k{text}s".split()))
PIXELS = st.tuples(st.integers(0, ROWS - 1), st.integers(0, COLS - 1))
LABELS = st.lists(NAMES, min_size=1, max_size=3, unique_by=str.casefold).flatmap(
    lambda names: st.dictionaries(PIXELS, st.sampled_from(names), min_size=1, max_size=8)
)


def regions(labels):
    return {name: [pixel for pixel in labels if labels[pixel] == name] for name in labels.values()}


def saved(draw, text):
    ending, encoding = (
        draw(st.sampled_from(["\n", "\r\n", "\r"])),
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])),
    )
    return text.replace("\n", ending).encode(encoding)


def table(draw, labels):
    first, down, across = draw(st.sampled_from([(0, "row", "col"), (1, "Line", "Sample"), (0.5, "Y", "X")]))
    delimiter, order, text = draw(st.sampled_from(",;\t|")), draw(st.permutations(range(3))), io.StringIO()
    mark = "." if delimiter == "," else draw(st.sampled_from(".,"))
    rows = [[*(str(index + first).replace(".", mark) for index in pixel), name] for pixel, name in labels.items()]
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n", quoting=draw(st.sampled_from([0, 1])))
    writer.writerows([row[i] for i in order] for row in [[down, across, "class"], *rows])
    return saved(draw, text.getvalue())


def roi_text(draw, labels):
    heads = [f"; ROI name: {name}\n; ROI npts: {len(own)}\n" for name, own in regions(labels).items()]
    bodies = ["".join(f" {k} {c + 1} {r + 1}\n" for k, (r, c) in enumerate(own, 1)) for own in regions(labels).values()]
    parts = (
        [*heads, ";  ID X Y\n", *bodies]
        if draw(st.booleans())
        else map(";  ID X Y\n".join, zip(heads, bodies, strict=True))
    )
    return saved(draw, f"; File Dimension: {COLS} x {ROWS}\n" + "".join(parts))


def roi_xml(draw, labels):
    region = '<Region name={} color="1,2,3"><PixelDef><Coordinates>{}</Coordinates></PixelDef></Region>\n'
    body = (
        region.format(quoteattr(name), " ".join(f"{c} {r}" for r, c in own)) for name, own in regions(labels).items()
    )
    return saved(draw, f"<RegionsOfInterest>\n{''.join(body)}</RegionsOfInterest>")


def roi_binary(draw, labels):
    """Its writer takes one byte for each letter."""
    labels |= {pixel: name.encode().hex() for pixel, name in labels.items()}
    return binary_roi([(name, 1, [(c, r), (c + 1, r), (c + 1, r + 1), (c, r + 1)]) for (r, c), name in labels.items()])


def coco(draw, labels):
    ids, annotations = {name: i for i, name in enumerate(regions(labels), draw(st.integers(0, 3)))}, []
    for (r, c), name in labels.items():
        runs = {"size": [ROWS, COLS], "counts": [c * ROWS + r, 1, (COLS - c) * ROWS - r - 1]}
        outline = draw(st.sampled_from([runs, [[c, r, c + 1, r, c + 1, r + 1, c, r + 1]], []]))
        annotations.append({"image_id": 4, "category_id": ids[name], "segmentation": outline, "bbox": [c, r, 1, 1]})
    images = [{"id": 4, "file_name": "lab.png", "height": ROWS, "width": COLS}]
    categories = [{"id": i, "name": name} for name, i in ids.items()]
    return saved(draw, json.dumps({"images": images, "categories": categories, "annotations": annotations}, indent=1))


WRITERS = {"p.csv": table, "r.txt": roi_text, "r.xml": roi_xml, "r.roi": roi_binary, "c.json": coco}


def spoilt(draw, content):
    start = draw(st.integers(0, len(content)))
    stop = draw(st.sampled_from([start, start + 1, start + 9, len(content)]))
    slips = st.sampled_from([b"", b"-", b"0", b"9" * 12, b"1e999", b"nan", b'"', b"{", b"\n", b",", b"\x7f\xff"])
    return content[:start] + draw(slips | st.binary(max_size=4)) + content[stop:]


@pytest.mark.parametrize("name", WRITERS)
@QUICK
@given(st.data(), LABELS)
def test_label_files(name, data, labels):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, name)).write_bytes(content := WRITERS[name](data.draw, labels))
        assert named(hk.io.read_labels(path, UNPLACED)) == labels
        for _ in range(4):
            path.write_bytes(spoilt(data.draw, content))
            with suppress(hk.InputError):
                assert hk.io.read_labels(path, UNPLACED).labels.shape == (ROWS, COLS)


@QUICK
@given(
    st.data(),
    st.tuples(st.integers(1, 5), st.integers(2, 5), st.integers(1, 5)),
    st.sampled_from(["u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]),
    st.tuples(st.sampled_from(["bsq", "bil", "bip"]), st.integers(0, 1), st.integers(0, 9)),
)
def test_envi_headers(data, shape, dtype, layout):
    cube = (np.arange(np.prod(shape)).reshape(shape) + 7).astype(dtype)
    centres = data.draw(st.lists(st.integers(35_000, 250_000), min_size=shape[2], max_size=shape[2]))
    extra = "wavelength = {" + ", ".join(str(centre / 100) for centre in centres) + "}\ndata ignore value = 3\n"
    extra += "map info = {UTM, 1, 1, 500000, 5200000, 30, 30, 33, North, WGS-84}\n; bands = 99"
    with tempfile.TemporaryDirectory() as folder:
        header = write_envi(Path(folder, "c.img"), cube, *layout, extra).with_suffix(".hdr")
        text = "\n".join(["ENVI", *data.draw(st.permutations(header.read_text().splitlines()[1:]))])
        text = text.replace(" = ", data.draw(st.sampled_from(["=", "\t=  "]))).replace(", ", ",\n ")
        header.write_bytes(content := saved(data.draw, data.draw(st.sampled_from([text, text.upper()]))))
        scene = hk.read_scene(header)
        np.testing.assert_array_equal(scene.cube, cube, strict=True)
        np.testing.assert_allclose(scene.wavelengths * 100, centres)
        assert (scene.nodata, scene.geotransform) == (3, (30, 0, 500000, 0, -30, 5200000))
        for _ in range(2):
            header.write_bytes(spoilt(data.draw, content))
            with suppress(hk.InputError):
                assert hk.read_scene(header).cube.nbytes <= cube.nbytes + layout[2]
