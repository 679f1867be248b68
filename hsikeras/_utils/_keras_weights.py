"""The weights in a .keras file, read without Keras."""

from __future__ import annotations

import collections
import io
import json
import re
import zipfile
from pathlib import Path

import numpy as np


def stored_weights(file: Path) -> dict[str, list[np.ndarray]]:
    """By layer name; empty if the file is damaged or laid out in another way, so that Keras can be asked."""
    import h5py

    found, seen = {}, collections.Counter[str]()
    try:
        with zipfile.ZipFile(file) as archive, h5py.File(io.BytesIO(archive.read("model.weights.h5"))) as stored:
            for layer in json.loads(archive.read("config.json"))["config"]["layers"]:
                kind = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", layer["class_name"]).lower()  # groups go by class and order
                group = stored[f"layers/{kind}{f'_{seen[kind]}' * bool(seen[kind])}/vars"]
                seen[kind] += 1
                if len(group):
                    found[layer["config"]["name"]] = [group[str(i)][()] for i in range(len(group))]
    except (OSError, ValueError, TypeError, LookupError, zipfile.BadZipFile):
        return {}
    return found
