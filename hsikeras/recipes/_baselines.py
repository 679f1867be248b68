"""The comparison methods. Each has its own input, under DBDA's split and training."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from hsikeras.recipes._entry import Entry, with_scores
from hsikeras.recipes._papers import DBDA, DBDA_SPLITS, PAPERS
from hsikeras.recipes._published import RIVAL_SCORES


def _baseline(
    name: str,
    title: str,
    source: str,
    builder: str | None,
    *,
    min_patch: int = 1,
    budget: int = Entry.budget,
    scene_components: Mapping[str, int] | None = None,
    **changes: Any,
) -> tuple[str, Entry]:
    """Those in DBDA's tables get their scores from there."""
    scenes = {}
    for scene, split in DBDA_SPLITS.items():
        scores = RIVAL_SCORES["dbda"][scene].get(name)
        scenes[scene] = with_scores(*scores, **split) if scores else dict(split)
    for scene, count in (scene_components or {}).items():
        scenes[scene]["components"] = count
    return name, Entry(
        title=title,
        source=source,
        builder=builder and f"baselines.{builder}",
        kind="network" if builder else "estimator",
        recipe=DBDA.replace(model=name, **changes),
        scenes=scenes,
        min_patch=min_patch,
        budget=budget,
    )


def _pca(components: int, pavia: int | None = None, salinas: int | None = None) -> dict[str, Any]:
    others = {"pavia_university": pavia, "salinas": salinas} if pavia else {}
    return {"transform": "pca", "components": components, "scene_components": others}


_CLASSICAL: dict[str, Any] = {"patch_size": 1, "monitor": None}
_IMRN = PAPERS["da-imrn"]
# fmt: off
BASELINES = dict([
    _baseline("cdcnn", "CDCNN", "Lee and Kwon 2017", "CDCNN", patch_size=5, min_patch=5),
    _baseline("ssrn", "SSRN", "Zhong et al. 2018", "SSRN", patch_size=7, min_patch=3),
    _baseline("fdssc", "FDSSC", "Wang et al. 2018", "FDSSC", min_patch=3),
    _baseline("dbma", "DBMA", "Ma et al. 2019", "DBMA", patch_size=7),
    _baseline("hybridsn", "HybridSN", "Roy et al. 2020", "HybridSN", patch_size=25, min_patch=9, **_pca(30)),
    _baseline("cnn-2d", "2-D CNN", "Makantasis et al. 2015", "CNN2D", patch_size=5, min_patch=5, **_pca(30)),
    _baseline("cnn-1d", "1-D CNN (VHIS)", "Nalepa et al. 2019", "CNN1D", patch_size=1),
    _baseline("cnn-3d", "3-D CNN", "Chen et al. 2016", "CNN3D", patch_size=27, min_patch=11, budget=600),
    _baseline("presnet", "pResNet", "Paoletti et al. 2019", "PResNet", patch_size=11, min_patch=5, budget=60_000),
    _baseline("a2s2k", "A2S2K-ResNet", "Roy et al. 2020", "A2S2K", min_patch=3, budget=19_000, **_pca(200, 103, 15)),
    _baseline(
        "mcnn-cp", "MCNN-CP", "Zheng et al. 2021", "MCNNCP", patch_size=11, min_patch=3, budget=12_000,
        **_pca(110, 15, 30),
    ),
    _baseline(
        "oct-mcnn-hs", "Oct-MCNN-HS", "Feng et al. 2021", "OctMCNNHS", patch_size=11, min_patch=3, **_pca(110, 20, 30)
    ),
    _baseline("ssan", "SSAN", "Sun et al. 2020", "SSAN", patch_size=7, budget=8_000),
    _baseline("hsi-bert", "HSI-BERT", "He et al. 2020", "HSIBERT", patch_size=11, budget=60_000),
    _baseline("auto-cnn", "1-D Auto-CNN", "Chen et al. 2019", "AutoCNN", patch_size=1, budget=100_000),
    # It labels every pixel, so it has DA-IMRN's blocks, and its authors' training.
    ("ss3fcn", Entry(
        title="SS3FCN", source="Zou et al. 2020", builder="baselines.SS3FCN", min_patch=2, budget=14_000,
        recipe=_IMRN.recipe.replace(
            model="ss3fcn", optimizer="adam", period=35, batch_size=64, epochs=150, monitor_after=None, patience=20
        ),
        scenes={scene: {**values, "published": None} for scene, values in _IMRN.scenes.items()},
    )),
    _baseline("svm", "RBF-SVM", "scikit-learn", None, **_CLASSICAL),
    _baseline("random-forest", "Random forest", "scikit-learn", None, **_CLASSICAL),
    _baseline("logistic", "Logistic regression", "scikit-learn", None, **_CLASSICAL),
    # Its patch is the blur's support: three deviations of 3 pixels each way.
    _baseline(
        "smoothed-linear", "Logistic regression on blurred factors", "scikit-learn", None,
        patch_size=19, transform="fa", components=30, monitor=None,
    ),
])
# fmt: on
