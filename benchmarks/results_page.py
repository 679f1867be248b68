"""Write docs/results.md, its two data files and the curves from the raw scores and the weights' manifest.

python benchmarks/results_page.py
"""

from __future__ import annotations

import csv
import io
import json
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from accuracy import RESULTS, RIVALS, differences, is_done, planned, todays_recipe

import hsikeras as hk
from hsikeras._runs._pretrained import manifest
from hsikeras._utils._files import read_json, write_text
from hsikeras._utils._tables import markdown
from hsikeras.evaluation._summary import in_percent, mean_and_spread, recalls, score_columns
from hsikeras.recipes._papers import PAPERS

DOCS = Path(__file__).resolve().parent.parent / "docs"
INTRODUCTION = """# Results

<!-- Written by benchmarks/results_page.py. Edit that, not this. -->

This page gives the accuracy that we measured for each model, beside the figure that its paper prints. The scene is
Indian Pines unless a heading names another. Two data files hold the details:
[the scores of every run](results-runs.csv) and [the recall of every class](results-classes.csv).

Scores are percentages, given as the mean ± the sample standard deviation over runs. Each run has its own random seed,
which draws its own training pixels. No finished run of these recipes is left out.

- **OA**, the overall accuracy, is the share of test pixels that are classified correctly. **AA**, the average accuracy,
  is the mean of the classes' recalls. **Kappa** is Cohen's kappa.
- Columns named **Paper's** are the authors' figures, not ours. What the DBDA paper prints as AA is the mean of the
  classes' precisions, so it stands beside our **mean precision**.
- **Inside** is the share of test pixels that lie inside a training patch. The higher it is,
  [the less a score says about new ground](evaluation.md). **Unseen OA** is the OA on the other test pixels, with their
  number in brackets where they are few.

`python benchmarks/accuracy.py` makes the runs, each on one thread (3DSA-MFN's run had two). Another processor or
number of threads rounds differently, which changes each score a little. The raw scores are in `benchmarks/results`.
Their times come from a busy machine, so see [performance](performance.md) for speed.
"""
# Each study's heading, the text above its table, and the text below it.
STUDIES = {
    "papers": (
        "The papers' protocols on Indian Pines",
        """Each network follows its paper, with the departures on its page. Training sets range from 5 pixels a
        class to 20% of the labels, so the rows do not rank the networks. MFFDAN's paper does not use this scene.
        Below each network is our own model, [EdgeKernel](models/edge-kernel.md), on the same splits.
        `smoothed-linear` is [a linear model on blurred spectra](models/baselines.md#classical-methods).""",
        """HPFF-CA falls well short of its paper, and [its page](models/hpff-ca.md#the-gap-to-the-paper) says what we
        tried. 3DSA-MFN and DA-IMRN lose AA on classes that have only a few test pixels, such as Oats and Alfalfa.

        Seeds count from 0, but DA-IMRN's are 5 to 7. We had used seeds 0 to 4 while settling
        [its stopping rule and its blocks](models/da-imrn.md), and low test scores among them first made us question
        that rule. Those seeds could flatter the recipe, so we fixed it and then took the next three.""",
    ),
    "spatial": (
        "A spatial split of Indian Pines",
        """This experiment asks how well a model maps ground that it has not seen. All models share one `spatial:0.5`
        split, which trains on one side of each class and tests on the other, beyond a buffer of 9 pixels. Two small
        classes, Grass-pasture-mowed and Oats, are left with no test pixels. The networks get
        [the training that your own scene would get](training.md), but with zeros beyond the border. EdgeKernel has its
        default recipe, whose patch reaches one pixel further than the buffer.""",
        """Spatial splits differ widely, because each tests only a few fields. On
        [five others](models/edge-kernel.md#scores), both EdgeKernel and the SVM score far less.""",
    ),
    "baselines": (
        "Baselines under DBDA's protocol",
        """Each [baseline](models/baselines.md) trains on 3% of the labels, with the split of DBDA's seed 0. The
        published figures are from Table 7 of the DBDA paper.""",
        "",
    ),
    "rivals": (
        "Rivals under the protocol of a paper that compares with them",
        """Each of these baselines has [the split and training](models/baselines.md#the-papers-tables) that the named
        paper gives it, and the first seed of that paper's network. Compare a row only with that network. DA-IMRN's
        paper takes its rivals' figures from other splits.""",
        "",
    ),
    "hpff-ca-ablations": (
        "HPFF-CA's ablations",
        """These are the rows of the paper's Table 6, which adds the pyramid and the attention to a plain network. All
        four use the splits of seeds 0 to 2.""",
        "",
    ),
    "repeats": (
        "Training curves",
        """The curves on the networks' pages come from a repeat of each shipped run, with the same recipe and seed.
        These are the repeats' scores. Those of DBDA and HPFF-CA equal the shipped runs' in every digit. The others
        differ by up to about one point of OA, since a seed does not fix a run across processors and versions.""",
        "",
    ),
    "salinas-a": (
        "MFFDAN on Salinas-A at 1%",
        "Salinas-A is a small part of the Salinas scene. The paper uses the whole scene, so it has no figure for this.",
        "",
    ),
}
LEAKAGE = ("inside", "overlap", "unseen_oa")
SCORES = ("oa", "aa", "kappa", "mean_precision")
Rows = dict[str, list[dict[str, Any]]]


def paragraphs(text: str) -> str:
    parts = (" ".join(part.split()) for part in text.split("\n\n"))
    lines = (textwrap.fill(part, 120, break_on_hyphens=False, break_long_words=False) for part in parts)
    return "\n\n".join(lines) + "\n" if text else ""


def records(folder: str, label: str) -> list[dict[str, Any]]:
    return sorted(map(read_json, RESULTS.glob(f"{folder}/{label}-seed*.json")), key=lambda record: record["seed"])


def named(label: str, fields: Mapping[str, Any], today: hk.recipes.Recipe) -> str:
    """The label, with each field in which a run's recipe differs from today's."""
    other = differences(fields, today)
    settings = ", ".join(f"{name}={json.dumps(value)}".replace("null", "none") for name, value in other.items())
    return f"{label} (run with {settings})" if other else label


def rows_of(name: str) -> Rows:
    plans = {trial.label: todays_recipe(run) for run, (_, trial) in planned().items() if run.startswith(f"{name}/")}
    if name == "papers":
        plans = {model: plans[model] for model in PAPERS}
    rows: Rows = {}
    for label, recipe in plans.items():
        title = label + "".join(f", for {paper}" for paper in RIVALS if name == "rivals" and label in RIVALS[paper])
        for record in records(name, label):
            rows.setdefault(named(title, record["recipe"], recipe), []).append(record)
        if name == "papers":
            rows[f"edge-kernel on {label}'s splits"] = records(f"edge-kernel/beside-{label}", "edge-kernel")
            if label == "hpff-ca":
                rows[f"smoothed-linear on {label}'s splits"] = records("five-per-class", "smoothed-linear")
    if name == "hpff-ca-ablations":
        rows["full"] = records("papers", "hpff-ca")[: max(map(len, rows.values()))]
    return {label: runs for label, runs in rows.items() if runs}


def study(name: str) -> str:
    title, above, below = STUDIES[name]
    columns = score_columns(rows_of(name), times=False)
    del columns["Overlap"]
    if set(columns["Runs"]) == {"1"}:
        del columns["Runs"]
        above += " Each row is one run."
    table = markdown(list(columns), zip(*columns.values(), strict=True))
    return "\n".join(filter(None, [f"## {title}\n", paragraphs(above), table, paragraphs(below)]))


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

`hk.pretrained(MODEL)` in Python, or `pretrained:MODEL` on the command line, loads the run of a model's first seed.
**These weights fit the 200 corrected bands of Indian Pines and its 16 classes, and nothing else.** For other data,
train anew or [fine-tune](training.md#fine-tuning). The scores below are those of the weights as they are stored.
EdgeKernel's were fitted to 3% of the labels. The manifest, `weights/manifest.json`, records each run's recipe, command,
checksums and data credit.

{markdown(["Model", "Seed", "Kernels stored as", "OA", "AA", "Kappa"], rows)}"""


def not_measured() -> str:
    rows = {model: dict[str, str]() for model in PAPERS}
    for model, entry in PAPERS.items():
        for scene in entry.scenes:
            if scene != "indian_pines" and (published := hk.recipes.get(model, scene).published):
                rows[model][scene] = in_percent([published["oa"]])
    scenes = list(dict.fromkeys(scene for row in rows.values() for scene in row))
    table = markdown(["Paper's OA", *scenes], [[m, *(row.get(s, "") for s in scenes)] for m, row in rows.items()])
    text = f"""## Not measured

We could not get the papers' other scenes, so the figures in this table are the authors' alone. If you have a scene,
`hsikeras reproduce MODEL --scene SCENE --out study` runs the paper's protocol on it.

{table}
Each baseline is measured under one protocol, although several appear in more than one paper. Add `--rivals` to that
command to run a paper's whole comparison, less [three rivals that we lack](models/baselines.md#not-implemented).
"""
    if missing := sorted(run for run in planned() if not is_done(run)):
        text += "\n" + paragraphs(f"These runs have no result by today's recipe yet: {', '.join(missing)}.")
    return text


def as_csv(header: Sequence[str], lines: Iterable[Sequence[Any]]) -> str:
    """Fractions become percentages, as on the page."""
    text = io.StringIO()
    cells = ([f"{100 * cell:.2f}" if isinstance(cell, float) else cell for cell in line] for line in lines)
    csv.writer(text, lineterminator="\n").writerows([header, *cells])
    return text.getvalue()


def every_row() -> list[tuple[str, str, list[dict[str, Any]]]]:
    return [(name, label, runs) for name in (*STUDIES, "own") for label, runs in rows_of(name).items()]


def runs_file() -> str:
    lines = (
        [name, label, run["seed"], run["pixels"], *map(run.get, SCORES), *map(run["leakage"].get, LEAKAGE)]
        for name, label, runs in every_row()
        for run in runs
    )
    return as_csv(["study", "model", "seed", "test_pixels", *SCORES, *LEAKAGE], lines)


def classes_file() -> str:
    lines = []
    for name, label, runs in every_row():
        names = {item["id"]: item["name"] for run in runs for item in run["classes"]}
        for i, values in sorted(recalls(runs).items()):
            lines.append([name, label, i, names[i], len(values), *mean_and_spread(values)])
    return as_csv(["study", "model", "class_id", "class", "runs", "recall", "recall_sd"], lines)


def files() -> dict[Path, str]:
    """What each file should hold."""
    return {
        DOCS / "results.md": "\n".join([INTRODUCTION, *map(study, STUDIES), weights(), not_measured()]),
        DOCS / "results-runs.csv": runs_file(),
        DOCS / "results-classes.csv": classes_file(),
    }


if __name__ == "__main__":
    for path, content in files().items():
        write_text(path, content)
    for file in RESULTS.glob("repeats/*.csv"):
        curves = hk.reporting.plot_curves(pd.read_csv(file).to_dict("records"))
        curves.savefig(DOCS / f"models/{file.stem.rpartition('-seed')[0]}-curves.png", dpi=100)
