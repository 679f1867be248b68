"""Every model by name."""

from __future__ import annotations

from hsikeras._utils._errors import unknown
from hsikeras.recipes._baselines import BASELINES
from hsikeras.recipes._entry import Entry
from hsikeras.recipes._own import OWN
from hsikeras.recipes._papers import PAPERS

ENTRIES = {**PAPERS, **OWN, **BASELINES}


def entry(model: str) -> Entry:
    if model not in ENTRIES:
        raise unknown("model", model, ENTRIES)
    return ENTRIES[model]
