import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from support import toy_scene

import hsikeras as hk
from hsikeras._workflows._studies import Sweep, plan_comparison, plan_reproduction, seed_count
from hsikeras._workflows._study import summary_text
from hsikeras.recipes._released import earlier_versions
from hsikeras.recipes._rivals import COMPARISONS


def test_compare_shares_splits_summarises_and_resumes(cli, toy_files, tmp_path):
    models = ["svm", "random-forest", "smoothed-linear"]
    arguments = ["compare", toy_files[0], "--labels", toy_files[1], "--models", ",".join(models), "--out", tmp_path]
    assert cli(*arguments, "--split", "per-class:5", "--seeds", 1)[0] == 0
    first = (tmp_path / "runs/svm-seed0/metrics.json").stat().st_mtime_ns
    code, table, notes = cli(*arguments, "--split", "per-class:5", "--seeds", 2)
    assert (code, "3 of 6 runs are already done" in notes, "±" in table) == (0, True, True)
    assert (tmp_path / "runs/svm-seed0/metrics.json").stat().st_mtime_ns == first

    splits = [
        [np.load(tmp_path / f"runs/{m}-seed{seed}/split.npz")["train"].tobytes() for m in models] for seed in (0, 1)
    ]
    assert len(set(splits[0])) == len(set(splits[1])) == 1 < len({*splits[0], *splits[1]})
    rows = list(csv.DictReader((tmp_path / "summary.csv").read_text().splitlines()))
    scores = [json.loads((tmp_path / f"runs/smoothed-linear-seed{s}/metrics.json").read_text())["oa"] for s in (0, 1)]
    assert (float(rows[2]["oa"]), float(rows[2]["oa_sd"])) == pytest.approx((np.mean(scores), np.std(scores, ddof=1)))
    assert "svm against random-forest" in (tmp_path / "summary.md").read_text()
    assert (tmp_path / "maps.png").is_file()
    assert "another scene, split rule or recipe" in cli(*arguments, "--split", "per-class:6")[2]


def test_a_sweep_changes_the_split_and_draws_a_plot(cli, toy_files, tmp_path):
    options = [
        "--models",
        "logistic",
        "--split",
        "per-class:5",
        "--sweep",
        "train=2,4",
        "--seeds",
        1,
        "--out",
        tmp_path,
    ]
    assert cli("compare", toy_files[0], "--labels", toy_files[1], *options)[0] == 0
    records = [json.loads((tmp_path / f"runs/logistic_train={n}-seed0/metrics.json").read_text()) for n in (2, 4)]
    assert [record["split"]["train"] for record in records] == [6, 12]
    assert (tmp_path / "sweep.png").is_file()


def test_a_spatial_comparison_buffers_for_the_largest_patch(indian_pines):
    trials = plan_comparison(indian_pines, ["dbda", "hpff-ca", "da-imrn"], "spatial:0.5", {}, None, 1)
    assert {trial.protocol.buffer for trial in trials} == {7}


def test_reproduce_sets_the_paper_beside_ours(cli, tmp_path):
    code, table, _ = cli("reproduce", "svm", "--seeds", 1, "--out", tmp_path)
    header, _, row = ([cell.strip() for cell in line.split("|")] for line in table.splitlines()[:3])
    ours = json.loads((tmp_path / "runs/svm-seed0/metrics.json").read_text())["oa"]
    assert (code, row[header.index("OA")], row[header.index("OA") + 1]) == (0, f"{100 * ours:.2f}", "69.41")


def cells(text):
    """The rows of all the tables in `text`, by label and column."""
    found = {}
    for table in text.split("\n\n")[:-1]:
        header, _, *rows = ([cell.strip() for cell in line.split("|")] for line in table.splitlines())
        for row in rows:
            found.setdefault(row[1], {}).update(zip(header, row, strict=True))
    return found


def recorded(name):
    return json.loads((Path(__file__).parents[2] / f"benchmarks/results/{name}.json").read_text())


def test_dbdas_published_aa_stands_beside_our_mean_precision():
    dbda, hpff = recorded("papers/dbda-seed0"), recorded("papers/hpff-ca-seed0")
    table = cells(summary_text({"dbda": [dbda], "hpff-ca": [hpff]}))
    titles = ("Paper's AA", "Mean precision", "Paper's precision")
    assert [table["dbda"][title] for title in titles] == ["", f"{100 * dbda['mean_precision']:.2f}", "96.47"]
    assert (table["hpff-ca"]["Paper's AA"], table["hpff-ca"]["Paper's precision"]) == ("89.68", "")


@pytest.mark.parametrize("label", ["dbda", "smoothed-linear learning_rate=0.0001", "dbda model.x=" + "1" * 90])
def test_the_terminals_tables_fit_80_columns_and_lose_none(label):
    runs = [recorded(f"papers/dbda-seed{seed}") for seed in range(3)]
    text = summary_text({label: runs}, ["A note. " * 30])
    assert max(map(len, text.splitlines())) <= 80
    (row,) = cells(text).values()
    assert {"OA", "AA", "Kappa", "Paper's Kappa", "Unseen OA", "Pixels/s"} <= row.keys()


def test_only_smoothed_linear_blurs_and_a_stored_blurred_run_is_redone(cli, toy_files, tmp_path):
    def compare(out, *options):
        scene = toy_files[0], "--labels", toy_files[1], "--split", "per-class:5", "--seeds", 1
        code, _, notes = cli("compare", *scene, "--models", "smoothed-linear,logistic", "--out", out, *options)
        assert code == 0, notes
        return notes

    compare(tmp_path / "plain")
    compare(tmp_path / "set", "--set", "patch_size=7")
    plain, given = (tmp_path / f"{name}/runs/logistic-seed0" for name in ("plain", "set"))
    np.testing.assert_array_equal(np.load(plain / "map.npy"), np.load(given / "map.npy"))
    runs = [tmp_path / f"set/runs/{name}-seed0/metrics.json" for name in ("smoothed-linear", "logistic")]
    assert [json.loads(run.read_text())["recipe"]["patch_size"] for run in runs] == [7, 1]

    plan = json.loads((given / "plan.json").read_text())
    plan[0]["patch_size"] = 7  # as the released version stored it
    (given / "plan.json").write_text(json.dumps(plan))
    notes = compare(tmp_path / "set", "--set", "patch_size=7")
    assert "blurred the input of logistic" in notes and "1 of 2 runs are already done" in notes
    assert (tmp_path / "set/runs/logistic-seed0-blurred/metrics.json").exists()


def test_a_sweep_of_dbdas_training_share_moves_its_validation_share(indian_pines):
    def shares(model, rule=None, **settings):
        trials = plan_comparison(indian_pines, [model], rule, settings, Sweep("train", [0.01, 0.1, 0.6]), 1)
        return [trial.protocol.val for trial in trials]

    assert shares("dbda") == shares("ssrn", "paper") == [0.01, 0.1, 0.2]
    assert (shares("dbda", val=0.02), shares("mffdan")) == ([0.02] * 3, [0.1] * 3)
    (trial,) = plan_comparison(indian_pines, ["dbda"], None, {}, Sweep("train", [0.1]), 1)
    assert dataclasses.replace(trial.protocol, val=0.03) in earlier_versions(trial.protocol, trial.label)


def test_a_solved_model_that_leads_a_comparison_leaves_the_others_validation_pixels(indian_pines):
    assert plan_comparison(indian_pines, ["edge-kernel", "dbda"], None, {}, None, 1)[1].protocol.val == 0.03


def test_rivals_share_the_papers_split_unless_it_gives_them_another(indian_pines):
    def training_pixels(model):
        trials = plan_reproduction(model, "indian_pines", {}, 1, ablations=False, rivals=True)
        return {t.label: t.protocol.split(indian_pines.labels).train for t in trials}

    first, *others = training_pixels("da-imrn").values()
    assert len(others) == 3 and all(np.array_equal(first, other) for other in others)
    counts = {label: np.count_nonzero(train) for label, train in training_pixels("3dsa-mfn").items()}
    assert counts == {**dict.fromkeys(["3dsa-mfn", "svm", "cnn-3d", "ssrn"], 2051), "ssan": 1027, "hsi-bert": 2583}


def test_a_papers_own_number_of_seeds(cli, tmp_path):
    assert [seed_count(model, "paper") for model in ("dbda", "da-imrn", "mffdan")] == [1, 5, 5]
    assert seed_count("mffdan", "3") == 3
    assert "such as 3, or paper" in cli("reproduce", "dbda", "--seeds", 0, "--out", tmp_path)[2]
    assert "are for dbda, hpff-ca" in cli("reproduce", "svm", "--rivals", "--out", tmp_path)[2]


def test_reproduce_with_rivals_prints_their_table_and_notes(cli, tmp_path, monkeypatch):
    scene, table = toy_scene(), COMPARISONS["3dsa-mfn"]
    monkeypatch.setattr(hk.datasets, "load", lambda name: scene)
    monkeypatch.setitem(COMPARISONS, "3dsa-mfn", dataclasses.replace(table, rivals={"svm": {}}))
    small = ["patch=1", "components=2", "epoch_patches=32", "model.attention=false", "model.multiscale=false"]
    options = [word for setting in small for word in ("--set", setting)]
    code, text, error = cli(
        "reproduce", "3dsa-mfn", "--rivals", "--seeds", "paper", "--epochs", 1, *options, "--out", tmp_path
    )
    assert code == 0, error
    assert [(label, row["Runs"]) for label, row in cells(text.split("Percentages")[0]).items()] == [
        ("3dsa-mfn", "1"),
        ("svm", "1"),
    ]
    assert "SAT (the paper's OA: 99.22)" in (tmp_path / "summary.md").read_text()
    assert (tmp_path / "curves.png").is_file()


def test_ablation_rows_carry_their_own_published_scores_unless_shortened():
    rows = {t.label: t.recipe.published for t in plan_reproduction("hpff-ca", "salinas", {}, 1, ablations=True)}
    assert (rows["hpff-ca"]["oa"], rows["baseline"], rows["se"]) == (0.9726, {"oa": 0.9552}, None)
    assert not any(
        t.recipe.published for t in plan_reproduction("hpff-ca", "salinas", {"epochs": 1}, 1, ablations=True)
    )


def test_compare_in_python_shows_a_table_and_warns_once(toy_files, tmp_path, caplog):
    scene = hk.read_scene(toy_files[0], labels=toy_files[1])
    study = hk.compare(scene, ["edge-kernel", "logistic"], split="per-class:5", seeds=2, out=tmp_path / "study")
    assert {name: [run["oa"] > 0.95 for run in runs] for name, runs in study.runs.items()} == {
        "edge-kernel": [True, True],
        "logistic": [True, True],
    }
    assert "<table" in study._repr_html_()
    assert max(map(len, str(study).splitlines())) <= 80
    assert caplog.text.count("has no data") == 1
