"""The models that are no paper's: ours, and a user's own."""

from __future__ import annotations

from typing import Any

from hsikeras.recipes._entry import Entry
from hsikeras.recipes._papers import DBDA, DBDA_SPLITS
from hsikeras.recipes._recipe import OWN_PREFIX, Recipe

# fmt: off
OWN = {
    "edge-kernel": Entry(
        title="EdgeKernel", source="Ours, not from a paper", builder="EdgeKernel", kind="kernel",
        # The rate, batch size and epochs are for `model.fit`. Solving uses none of them.
        recipe=Recipe(
            model="edge-kernel", patch_size=21, transform="mnf+pca", components=60, train=0.03, minimum=3,
            learning_rate=0.01, batch_size=32, epochs=30,
        ),
    ),
}
# fmt: on


def users_network(name: str) -> Entry:
    """A plain recipe that suits most small networks. On a catalogue scene it has DBDA's split."""
    training: dict[str, Any] = {"learning_rate": 1e-3, "period": None, "batch_size": 32, "epochs": 100, "augment": True}
    recipe = DBDA.replace(model=OWN_PREFIX + name, **training)
    return Entry(
        title=name, source="Yours", builder=None, recipe=recipe, scenes=DBDA_SPLITS, min_patch=9, budget=100_000
    )


def users_estimator(name: str) -> Entry:
    recipe = DBDA.replace(model=OWN_PREFIX + name, patch_size=1, monitor=None)
    return Entry(title=name, source="Yours", builder=None, kind="estimator", recipe=recipe, scenes=DBDA_SPLITS)
