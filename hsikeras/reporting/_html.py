"""report.html: one page that needs no other file, and reads well without its script."""

from __future__ import annotations

import base64
import functools
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from hsikeras._utils import _display, _words
from hsikeras._utils._palette import class_colors
from hsikeras.recipes._recipe import SPLIT_FIELDS
from hsikeras.reporting import _charts, _maps, _trust, _viewer
from hsikeras.reporting._style import as_png
from hsikeras.scene import Scene, class_name, ids_in
from hsikeras.splits._packing import Layout, Sheet
from hsikeras.splits._scene_splits import TRAIN, SceneSplits

_LISTED = 30


@dataclass(frozen=True)
class Report:
    """A run to show. `scene` has its name and classes, and `found` the class of each pixel of the splits."""

    record: Mapping[str, Any]
    scene: Scene
    splits: SceneSplits
    found: np.ndarray
    history: list[dict[str, float]]
    views: Sequence[_viewer.View]

    @property
    def title(self) -> str:
        return f"{self.record['title']} on {self.scene.name}"

    def picture(self, first: np.ndarray) -> bytes:
        """map.png: the map of the only scene with its legend, or the first maps of several."""
        if "scenes" in self.record:
            panels = {view.name: view.classes for view in self.views}
            figure = _maps.plot_panels(panels, self.scene.class_names, self.scene.class_colors)
        else:
            figure = _maps.plot_map(first, self.scene.class_names, self.scene.class_colors, title=self.title)
        return as_png(figure, 150)

    @functools.cached_property
    def _sheet(self) -> Sheet:
        """The labelled parts of several scenes are pictured side by side."""
        return Sheet(self.splits.at, Layout())

    def page(self) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("hsikeras.reporting"), autoescape=True, undefined=jinja2.StrictUndefined
        )
        environment.filters.update(percent=_words.percent, kappa=_words.kappa, png=_png)
        template, content = self._of_classify() if "estimate" in self.record else self._of_train()
        return environment.get_template(template).render(
            title=self.title, record=self.record, span=_words.span, recipe=self._recipe(), **self._viewer(), **content
        )

    def _viewer(self) -> dict[str, Any]:
        names = {i: class_name(i, self.scene.class_names) for i in ids_in(self.splits.part(TRAIN).ids)}
        colors = class_colors({*names, *(item["id"] for item in self.record["classes"])}, self.scene.class_colors)
        shown, levels = _viewer.distinct({i: colors[i] for i in names}), _viewer.confidence_colors()
        script = (resources.files("hsikeras.reporting") / "templates/viewer.js").read_text(encoding="utf-8")
        return {
            "views": self.views,
            "names": names,
            "colors": {i: "#" + bytes(color).hex() for i, color in colors.items()},
            "colors_shown": shown,
            "ramp": ["#" + bytes(color).hex() for color in levels[::10]],
            "key": json.dumps({"names": list(names.values()), "colors": list(shown.values()), "confidence": levels}),
            "script": script,
            "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        }

    def _recipe(self) -> dict[str, Any]:
        """The fields that had an effect."""
        return {
            name: value
            for name, value in self.record["recipe"].items()
            if name in self.record["learner"] and value not in (None, {})
            if not ("estimate" in self.record and name in SPLIT_FIELDS)
        }

    def _labels(self) -> dict[str, Figure]:
        title = "Labelled parts of the scenes" if "scenes" in self.record else "Labels used"
        labels = self._sheet.pack(self.splits.at)
        return {"The labels": _maps.plot_map(labels, self.scene.class_names, self.scene.class_colors, title=title)}

    def _of_train(self) -> tuple[str, dict[str, Any]]:
        record, split = self.record, self.splits.packed(self._sheet)
        return "train.html", {
            "trust": _trust.of_split(record),
            "weakest": _trust.weakest(record),
            "trained": dict(zip(*(v.tolist() for v in np.unique(split.train, return_counts=True)), strict=True)),
            "figures": {
                **self._labels(),
                "Where the three sets lie": _maps.plot_split(split),
                "Right and wrong test pixels": _maps.plot_errors(
                    split.test, self._sheet.pack(self.splits.at, self.found)
                ),
            },
            "confusion": _charts.plot_confusion(record),
            "curves": _charts.plot_curves(self.history) if "epochs" in record["learner"] else None,
        }

    def _of_classify(self) -> tuple[str, dict[str, Any]]:
        near = self.record["estimate"]["near"]
        verdict, findings = _trust.verdict(self.record), _trust.findings(self.record, _LISTED)
        return "classify.html", {
            "verdict": _display.as_html(verdict),
            "findings": "" if set(findings) <= {"", *verdict} else _display.as_html(findings),
            "class_table": _trust.class_table(self.record).as_html(),
            "figures": self._labels(),
            "confusion": near and _charts.plot_confusion(near),
        }


def _png(figure: Figure) -> str:
    return _viewer.data_address(as_png(figure))
