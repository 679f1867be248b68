"""Put each model's first seed from benchmarks/accuracy.py into weights/, and score it again as it is stored.

    python benchmarks/pack_weights.py MODEL [MODEL ...] [--folder runs/accuracy] [--replace]

Replace a model's weights only when its recipe has changed: users' scripts get other maps from then on. A run that was
fine-tuned from them holds all of its own weights, and is not affected.
"""

from __future__ import annotations

import argparse
import hashlib
import shutil
from pathlib import Path

import numpy as np
from accuracy import planned

import hsikeras as hk
from hsikeras._runs._pretrained import manifest, weights_folder
from hsikeras._runs._records import fingerprint
from hsikeras._utils._files import read_json, write_json
from hsikeras.datasets._catalogue import CATALOGUE

SCENE = "indian_pines"
LARGE = 2_000_000  # weights, from which a model's kernels are stored as float16


def pack(name: str, scene: hk.Scene, runs: Path, *, replace: bool) -> None:
    first = next(run for run in planned() if run.startswith((f"papers/{name}-seed", f"own/{name}-seed")))
    run, folder = runs / first, weights_folder() / SCENE / name
    trained, record = hk.load(run), read_json(run / "metrics.json")
    kernel_type = "float16" if trained.model.count_params() > LARGE else "float32"
    arrays = {
        f"{layer.name}.{i}": value.astype(kernel_type if value.ndim > 1 else "float32")
        for layer in trained.model.layers
        for i, value in enumerate(layer.get_weights())
    }
    folder.mkdir(parents=True, exist_ok=replace)
    np.savez_compressed(folder / "weights.npz", **arrays)
    for file in ("transform.npz", "split.npz"):
        shutil.copyfile(run / file, folder / file)

    entries = manifest()
    entry = entries[SCENE][name] = {
        **read_json(run / "classifier.json"),
        "sha256": {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in sorted(folder.iterdir())},
        "kernel_type": kernel_type,
        "seed": record["seed"],
        "command": f"python benchmarks/accuracy.py {first} && python benchmarks/pack_weights.py {name}",
        "data_credit": CATALOGUE[SCENE].credit,
        "scene_fingerprint": fingerprint(scene),
        "versions": record["versions"],
    }
    write_json(weights_folder() / "manifest.json", entries)

    stored, recipe = hk.pretrained(name), trained.recipe
    predicted = stored.predict(scene, where=stored.split.test)
    scores = hk.evaluation.score_split(stored.split, predicted, recipe.patch_size, per_pixel=recipe.per_pixel)
    entry["scores"] = {key: scores[key] for key in ("oa", "aa", "kappa", "leakage")}
    write_json(weights_folder() / "manifest.json", entries)
    print(f"{name}: OA {record['oa']:.4f} as trained, {scores['oa']:.4f} as stored in {kernel_type}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="+")
    parser.add_argument("--folder", type=Path, default=Path("runs/accuracy"), help="as given to accuracy.py")
    parser.add_argument("--replace", action="store_true", help="weights that are already shipped")
    args = parser.parse_args()
    for model in args.models:
        pack(model, hk.datasets.load(SCENE), args.folder, replace=args.replace)
