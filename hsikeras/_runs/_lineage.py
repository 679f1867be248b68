"""Which pixels of which scenes a stored run has seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hsikeras._runs._folder import RunFolder
from hsikeras._runs._pretrained import locate
from hsikeras._runs._records import fingerprint
from hsikeras._utils._progress import log
from hsikeras.scene import Scene
from hsikeras.splits import Split

PRETRAINED = "pretrained:"


@dataclass(frozen=True)
class Lineage:
    """A run's scenes by fingerprint, their splits, and whether its starting weights had seen yet other pixels."""

    fingerprints: Sequence[str | None]
    splits: Sequence[Split]
    inherited: bool = False

    @classmethod
    def of(cls, run: str) -> Lineage:
        """`run` is a folder, or pretrained:MODEL."""
        path, shipped = locate(run.removeprefix(PRETRAINED)) if run.startswith(PRETRAINED) else (Path(run), None)
        record, split = shipped or RunFolder(path).record(), RunFolder(path).split()
        if record is None or split is None:
            log.warning(
                f"{run} does not record its split. If these labels include its training pixels, scores are too high."
            )
            return cls([], [])
        inherited = record.get("leakage", {}).get("inherited", False)
        if isinstance(split, Split):
            return cls([record.get("scene_fingerprint")], [split], inherited)
        return cls([scene["fingerprint"] for scene in record["scenes"]], split, inherited)

    def split_on(self, scene: Scene) -> Split | None:
        """None if the run was not trained on this scene."""
        own = fingerprint(scene)
        return self.splits[self.fingerprints.index(own)] if own in self.fingerprints else None
