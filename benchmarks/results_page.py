"""Write docs/results.md from the raw scores in benchmarks/results/ and the weights' manifest.

python benchmarks/results_page.py
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from accuracy import RESULTS, RIVALS, TOO_SLOW, differences, is_done, planned

import hsikeras as hk
from hsikeras._runs._pretrained import manifest
from hsikeras._utils._files import read_json, write_text
from hsikeras._utils._tables import markdown
from hsikeras.evaluation._summary import class_table, in_percent, score_table
from hsikeras.recipes._papers import PAPERS
from hsikeras.recipes._rivals import COMPARISONS

PAGE = Path(__file__).resolve().parent.parent / "docs" / "results.md"
INTRODUCTION = """# Results

<!-- Written by benchmarks/results_page.py. Edit that, not this. -->

Every full run of these studies is here. Figures are percentages: the mean ± the sample standard deviation over seeds,
each of which draws its own split. Columns named "Paper's" are the authors' figures, not ours. What the DBDA paper
prints as AA is mean precision, so it stands beside our mean precision. Where a run's recipe is not today's, the
differences follow its name in brackets.

Inside, Overlap and Unseen OA are [the leakage figures](evaluation.md): the higher Inside is, the less a score says
about new ground. An Unseen OA that rests on few pixels has their count beside it.

`python benchmarks/accuracy.py` makes the runs, each on one thread (3DSA-MFN's had two), and keeps their raw scores in
[benchmarks/results](../benchmarks/results). Another processor or thread count changes the rounding, and so each
run's score a little. The times in those files are from a busy machine: see [performance](performance.md) instead.
"""
STUDIES = {
    "papers": (
        "The papers' protocols on Indian Pines",
        "The protocols differ, from 5 pixels a class to 20%, so these rows do not rank the networks. MFFDAN's paper "
        "does not use this scene. HPFF-CA's paper gives one figure with no spread.",
    ),
    "rivals": (
        "Rivals under the protocol of a paper that compares with them",
        "Each has [the split, input and training](models/baselines.md#the-papers-tables) of "
        "`hsikeras reproduce PAPER --rivals`, and the first seed of that paper's row above. The protocols differ, so "
        "compare a row only with its paper's. DA-IMRN's paper takes its rivals' figures from other splits, and "
        "MFFDAN's has none for this scene.",
    ),
    "own": ("EdgeKernel's shipped run", "[Our own model](models/edge-kernel.md), with its default recipe."),
    "five-per-class": ("A linear model at 5 pixels a class", "Each seed draws the same split as it does for HPFF-CA."),
    "baselines": (
        "Baselines under DBDA's protocol",
        "On the split of DBDA's seed 0. The published figures are from Table 7 of the DBDA paper.",
    ),
    "hpff-ca-ablations": (
        "HPFF-CA's ablations",
        "The rows of the paper's Table 6, on the same splits. `full` is seeds 0 to 2 of the first table.",
    ),
    "spatial": (
        "A spatial split of Indian Pines",
        "One `spatial:0.5` split with a buffer of 9 pixels, which leaves classes 7 and 9 untested. The networks get "
        "[the training that a user's own scene gets](own-data.md).",
    ),
    "salinas-a": ("MFFDAN on Salinas-A at 1%", "The paper uses the whole of Salinas, so it has no figure for this."),
}
OURS = (
    " [EdgeKernel](models/edge-kernel.md) is our own model, and not from any of the papers. Its rows use the "
    "same splits as the network above them."
)
Rows = dict[str, list[dict[str, Any]]]


def records(folder: str, label: str) -> list[dict[str, Any]]:
    return sorted(map(read_json, RESULTS.glob(f"{folder}/{label}-seed*.json")), key=lambda record: record["seed"])


def named(label: str, fields: Mapping[str, Any], today: hk.recipes.Recipe) -> str:
    """The label, with each field in which a run's recipe differs from today's."""
    other = differences(fields, today)
    settings = ", ".join(f"{name}={json.dumps(value)}".replace("null", "none") for name, value in other.items())
    return f"{label} ({settings})" if other else label


def rows_of(name: str) -> Rows:
    plans = {trial.label: trial.recipe for run, (_, trial) in planned().items() if run.startswith(f"{name}/")}
    if name == "papers":
        plans = {model: plans[model] for model in PAPERS}
    rows: Rows = {}
    for label, recipe in plans.items():
        title = label + "".join(f", for {paper}" for paper in RIVALS if name == "rivals" and label in RIVALS[paper])
        for record in records(name, label):
            rows.setdefault(named(title, record["recipe"], recipe), []).append(record)
        if name == "papers" and (beside := records(f"edge-kernel/beside-{label}", "edge-kernel")):
            rows[f"edge-kernel (ours) on {label}'s splits"] = beside
    if name == "hpff-ca-ablations":
        rows["full"] = records("papers", "hpff-ca")[: max(map(len, rows.values()))]
    return rows


def study(name: str) -> str:
    if not (rows := rows_of(name)):
        return ""
    title, method = STUDIES[name]
    each = [
        f"- {label}, from seed {runs[0]['seed']}: {', '.join(in_percent([run['oa']]) for run in runs)}\n"
        for label, runs in rows.items()
        if runs[1:]
    ]
    listing = f"\nOA of each seed:\n\n{''.join(each)}" if each else ""
    if name == "papers":
        networks = {label: runs for label, runs in rows.items() if runs[0]["model"] in PAPERS}
        method += OURS if len(networks) < len(rows) else ""
        listing += f"\nRecall of each class. The smallest have only a few test pixels.\n\n{class_table(networks)}"
    return f"## {title}\n\n{method}\n\n{score_table(rows, times=False)}{listing}"


def weights() -> str:
    rows = [
        [
            named(name, entry["recipe"], hk.recipes.get(name, "indian_pines")),
            entry["seed"],
            entry["kernel_type"],
            *(in_percent([entry["scores"][key]]) for key in ("oa", "aa", "kappa")),
        ]
        for name, entry in manifest()["indian_pines"].items()
    ]
    return f"""## Shipped weights

`hk.pretrained(MODEL)` and `pretrained:MODEL` load the run of a model's first seed. **They fit the 200 corrected
AVIRIS bands of Indian Pines and its 16 classes, and nothing else.** For other data, train anew or
[fine-tune](training.md#fine-tuning). These scores are of the weights as stored;
[the manifest](../weights/manifest.json) has each one's checksums, recipe, seed, command and data credit.
Version 0.1.0 ships other runs of 3DSA-MFN and DA-IMRN. To keep their maps, call `hk.pretrained(MODEL).save(FOLDER)`
before you upgrade.

{markdown(["Model", "Seed", "Kernels stored as", "OA", "AA", "Kappa"], rows)}"""


def not_measured() -> str:
    rows = [
        [model, scene, in_percent([published["oa"]]), f"hsikeras reproduce {model} --scene {scene} --out study"]
        for model, entry in PAPERS.items()
        for scene in entry.scenes
        if scene != "indian_pines" and (published := hk.recipes.get(model, scene).published)
    ]
    table = markdown(["Model", "Scene", "Paper's OA", "Command"], rows)
    text = f"## Not measured\n\nWe could not get these scenes, so we have no figures of our own for them.\n\n{table}"
    missing: dict[str, list[str]] = {}
    for run, (_, trial) in planned().items():
        if not is_done(run):
            missing.setdefault(run.rpartition("-seed")[0], []).append(str(trial.seed))
    if missing:
        runs = markdown(["Run", "Seeds"], [[name, ", ".join(seeds)] for name, seeds in sorted(missing.items())])
        text += f"\nThese planned runs have no result by today's recipe; `benchmarks/accuracy.py` makes them.\n\n{runs}"
    return text + unplanned_rivals()


def unplanned_rivals() -> str:
    rows = [
        [paper, ", ".join(name for name in table.rivals if name not in RIVALS[paper])]
        for paper, table in COMPARISONS.items()
        if paper != "dbda"
    ]
    return f"""
We have not run the rest of each paper's table under that paper's protocol; `hsikeras reproduce PAPER --rivals` does.
Of these, only {", ".join(TOO_SLOW)} has no figure under any protocol, since one run takes hours of a core.
A test shows that it learns. [Three rivals](models/baselines.md#not-implemented) are not implemented.

{markdown(["Paper", "Rivals"], rows)}"""


def page() -> str:
    return "\n".join(filter(None, [INTRODUCTION, *map(study, STUDIES), weights(), not_measured()]))


if __name__ == "__main__":
    write_text(PAGE, page())
