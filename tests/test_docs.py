"""The manual's examples run, its links lead somewhere, and it names the whole public surface."""

import dataclasses
import importlib
import inspect
import itertools
import re
import shlex
import shutil
from pathlib import Path

import keras
import numpy as np
import pyogrio
import pytest
import shapely
import typer
from support import NAMES, toy_scene, write_tiff

import hsikeras as hk
from hsikeras.cli._commands import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def examples(page):
    """Each Python block, and each hsikeras command of a shell block, unless the block is marked as not run."""
    found = []
    for skipped, language, code in re.findall(r"(<!-- not run -->\n)?```(python|sh)\n(.*?)```", page.read_text(), re.S):
        lines = [shlex.split(line, comments=True)[1:] for line in code.splitlines() if line.startswith("hsikeras ")]
        found += [] if skipped else [code] if language == "python" else lines
    return found


@pytest.fixture
def reduced(tmp_path, monkeypatch, toy_files, indian_pines):
    """The files that the examples name, a corner of Indian Pines, and one step of training."""
    monkeypatch.chdir(tmp_path)
    for suffix in (".hdr", ".img"):
        shutil.copy(toy_files[0].with_suffix(suffix), f"field{suffix}")
    stripes = [shapely.box(500000 + 20 * i, 3999952, 500020 + 20 * i, 3999998) for i in range(3)]
    classes = [np.array(list(NAMES.values()), object)]
    pyogrio.raw.write(
        "crops.gpkg", shapely.to_wkb(stripes), classes, ["class"], crs="EPSG:32633", geometry_type="Polygon"
    )
    write_tiff("second.tif", toy_scene(seed=1).cube)
    points = [f"{row},{10 * i + 5},{name}\n" for row in range(24) for i, name in enumerate(NAMES.values())]
    Path("second-points.csv").write_text("".join(["row,col,class\n", *points]))

    corner = dataclasses.replace(indian_pines, cube=indian_pines.cube[:24, :30], labels=indian_pines.labels[:24, :30])
    monkeypatch.setattr(hk.datasets, "load", lambda name: corner)
    fit = keras.Model.fit
    monkeypatch.setattr(keras.Model, "fit", lambda *a, **k: fit(*a, **{**k, "epochs": 1, "steps_per_epoch": 1}))


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, reduced, cli, toy_run):
    if page.name == "serving.md":  # it starts from a trained run
        shutil.copytree(toy_run, "run")
    namespace = {}
    for example in examples(page):
        if isinstance(example, str):
            exec(compile(example, page.name, "exec"), namespace)
            written = re.findall(r'(?:\.save|\.savefig|\.export)\("([^"]+)"', example)
        else:
            code, printed, error = cli(*example)
            assert code == 0, error
            written = [value for flag, value in itertools.pairwise(example) if flag == "--out"]
            assert written or printed
        for path in map(Path, written):
            assert any(path.iterdir()) if path.is_dir() else path.stat().st_size


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", file.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_public_name_and_recipe_field_is_documented():
    page, modules, missing = (ROOT / "docs/api.md").read_text(), {"hk": hk}, []
    while modules:
        path, module = modules.popitem()
        assert f"`{path}`" in page  # the site's reference has a page for each module that is listed there
        for name in module.__all__:
            if inspect.ismodule(member := getattr(module, name)):
                modules[f"{path}.{name}"] = member
            elif not member.__doc__ or (module is hk and f"`{name}`" not in page):
                missing.append(f"{path}.{name}")
    fields = [field.name for field in dataclasses.fields(hk.recipes.Recipe)]
    assert missing + [name for name in fields if f" {name}: " not in hk.recipes.Recipe.__doc__] == []


def test_every_flag_is_documented():
    flags = {flag for c in typer.main.get_command(app).commands.values() for p in c.params for flag in p.opts}
    assert [flag for flag in flags if flag.startswith("--") and flag not in (ROOT / "docs/cli.md").read_text()] == []


def test_the_results_page_is_that_of_the_raw_scores(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    for path, content in importlib.import_module("results_page").files().items():
        assert path.read_text(encoding="utf-8") == content, path.name
