"""Train the runs behind docs/results.md, skipping those that have scores by today's recipe in benchmarks/results/.

    python benchmarks/accuracy.py [PATTERN ...] [--workers 2] [--list]

A PATTERN such as 'papers/dbda-*' selects runs. An interrupted run goes on from its checkpoint in runs/accuracy/.
Each run uses one thread: two side by side finish sooner than two threads on one, and the result does not depend on
how many cores there are.
"""

from __future__ import annotations

import argparse
import fnmatch
import functools
import json
import os
import subprocess
import sys
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import hsikeras as hk
from hsikeras._runs._folder import RunFolder
from hsikeras._utils._files import read_json, write_text
from hsikeras._workflows._studies import plan_reproduction
from hsikeras._workflows._trials import Data, Trial, run_trial
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.recipes._baselines import BASELINES
from hsikeras.recipes._recipe import split_rule
from hsikeras.recipes._registry import entry
from hsikeras.splits._packing import Layout
from hsikeras.training._choice import Choice

RESULTS = Path(__file__).resolve().parent / "results"
SEEDS = {"3dsa-mfn": range(1), "da-imrn": range(5, 8), "mffdan": range(2), "dbda": range(3), "hpff-ca": range(10)}
# These run under the protocol of a paper that compares with them.
RIVALS = {
    "hpff-ca": ["cnn-3d", "mcnn-cp", "a2s2k", "oct-mcnn-hs"],
    "3dsa-mfn": ["ssan", "hsi-bert"],
    "da-imrn": ["auto-cnn", "ss3fcn"],
    "mffdan": ["presnet"],
}
CLASSICAL = [name for name, item in BASELINES.items() if item.builder is None]
ONE_THREAD = dict.fromkeys(("TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS", "OMP_NUM_THREADS"), "1")


@functools.cache
def planned() -> dict[str, tuple[str, Trial]]:
    """Each run's scene and trial by `study/name`, first seeds first."""
    runs = {}

    def add(
        study: str, label: str, recipe: hk.recipes.Recipe, seeds: Iterable[int], scene: str = "indian_pines"
    ) -> None:
        for seed in seeds:
            trial = Trial(label, recipe, recipe, seed)
            runs[f"{study}/{trial.folder_name}"] = scene, trial

    for model, seeds in SEEDS.items():
        paper = hk.recipes.get(model, "indian_pines")
        add("papers", model, paper, seeds)
        add("repeats", model, paper, seeds[:1])  # for the curves, which the shipped runs lack
    ours = hk.recipes.get("edge-kernel", "indian_pines")
    add("own", "edge-kernel", ours, [0])
    for model, seeds in SEEDS.items():
        for seed in seeds:
            trial = Trial("edge-kernel", ours, hk.recipes.get(model, "indian_pines"), seed)
            runs[f"edge-kernel/beside-{model}/{trial.folder_name}"] = "indian_pines", trial
    for model in BASELINES:
        if not any(model in names for names in RIVALS.values()):
            add("baselines", model, hk.recipes.get(model, "indian_pines"), [0])
    add("baselines", "dbma-9x9", hk.recipes.get("dbma", "indian_pines").replace(patch_size=9), [0])
    for paper, names in RIVALS.items():
        for row in plan_reproduction(paper, "indian_pines", {}, 1, ablations=False, rivals=True):
            if row.label in names:
                trial = Trial(row.label, row.recipe, row.protocol, SEEDS[paper][0])
                runs[f"rivals/{trial.folder_name}"] = "indian_pines", trial
    hpff = hk.recipes.get("hpff-ca", "indian_pines")
    add("five-per-class", "smoothed-linear", hk.recipes.get("smoothed-linear").replace(**split_rule(hpff)), range(10))
    ablations = {t.label: t.recipe for t in plan_reproduction("hpff-ca", "indian_pines", {}, 1, ablations=True)}
    for row in ("baseline", "pyramid-only", "attention-only"):  # Table 6's fourth row is the paper's own run
        add("hpff-ca-ablations", row, ablations[row], range(3))
    for model in ("dbda", "hpff-ca", "mffdan", *CLASSICAL):
        add("spatial", model, spatial(model), [0])
    runs["spatial/edge-kernel-seed0"] = "indian_pines", Trial("edge-kernel", ours, spatial("dbda"), 0)
    add("salinas-a", "mffdan", hk.recipes.get("mffdan", "salinas_a"), range(5), "salinas_a")
    return dict(sorted(runs.items(), key=lambda item: item[1][1].seed))


def spatial(model: str) -> hk.recipes.Recipe:
    """One split for all, whose buffer suits the largest patch, and the training that a user's own scene gets."""
    _, recipe = Choice.of(model).on(SceneSet.of(hk.datasets.load("indian_pines")), catalogue=False)
    return recipe.replace(buffer=9, border="zeros")


def differences(fields: Mapping[str, Any], recipe: hk.recipes.Recipe) -> dict[str, Any]:
    """Those of a stored recipe's fields that are not as in `recipe`."""
    ignored = (
        ("published", "model_args") if entry(recipe.model).kind == "kernel" else ("published",)
    )  # a solver fills those in
    stored = vars(hk.recipes.Recipe(**fields))
    return {name: value for name, value in stored.items() if name not in ignored and value != vars(recipe)[name]}


def todays_recipe(name: str) -> hk.recipes.Recipe:
    trial = planned()[name][1]
    return trial.recipe.replace(**split_rule(trial.protocol))


def is_done(name: str) -> bool:
    """Whether the run has a result, by today's recipe."""
    file = RESULTS / f"{name}.json"
    return file.exists() and not differences(read_json(file)["recipe"], todays_recipe(name))


def run(name: str, folder: Path) -> None:
    scene, trial = planned()[name]
    if trial.recipe.model == "cnn-3d":  # it would take hours otherwise
        from _deep_kernels import convolve

        hk.layers.Conv3D.call = convolve
    record = run_trial(trial, Data(SceneSet.of(hk.datasets.load(scene)), Layout()), folder / name, verbose=True)
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    if name.startswith("repeats/"):
        write_text(RESULTS / f"{name}.csv", RunFolder(folder / name).history.read_text())
    write_text(RESULTS / f"{name}.json", f"{{\n{lines}\n}}\n")
    print(f"{name}: OA {record['oa']:.4f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("patterns", nargs="*", default=["*"])
    parser.add_argument("--workers", type=int, default=2, help="runs side by side")
    parser.add_argument("--folder", type=Path, default=Path("runs/accuracy"), help="for checkpoints and models")
    parser.add_argument("--list", action="store_true", help="print the runs that are still to do")
    parser.add_argument("--one", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        return run(args.one, args.folder)

    names = list(planned())
    selected = dict.fromkeys(name for pattern in args.patterns for name in fnmatch.filter(names, pattern))
    todo = [name for name in selected if not is_done(name)]
    if args.list:
        return print("\n".join(todo))

    def in_new_process(name: str) -> int:
        command = [sys.executable, __file__, "--one", name, "--folder", str(args.folder)]
        return subprocess.run(command, env={**os.environ, **ONE_THREAD}, check=False).returncode

    with ThreadPoolExecutor(args.workers) as pool:
        failed = [name for name, code in zip(todo, pool.map(in_new_process, todo), strict=True) if code]
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
