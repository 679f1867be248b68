"""Writing a SavedModel into the numbered folders that TF Serving watches."""

from __future__ import annotations

import json
import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import keras
import tensorflow as tf
from tensorflow.core.protobuf import saved_model_pb2

from hsikeras._utils._atomic import scratch_in
from hsikeras._utils._errors import InputError, unknown
from hsikeras._utils._files import PathLike, check_output
from hsikeras._utils._tensorflow import check_backend
from hsikeras.export._signatures import Served, signatures
from hsikeras.export._warmup import write_warmup
from hsikeras.models._foreign import check_fits
from hsikeras.models._tiles import geometry_of
from hsikeras.preprocessing import Transform
from hsikeras.preprocessing._pixels import BORDERS
from hsikeras.scene import class_name


def export_model(
    model: keras.Model,
    folder: PathLike,
    transform: Transform,
    class_ids: Sequence[int],
    *,
    class_names: Mapping[int, str] | None = None,
    border: str = "zeros",
) -> Path:
    """Write a SavedModel to the next free version below `folder`, where it appears whole, and return that path.

    Args:
        model: A Functional model from transformed patches to probabilities.
        folder: What TF Serving's `--model_base_path` points to.
        transform: The fitted transform that the model's input went through.
        class_ids: Output k stands for the k-th smallest.
        class_names: Class id to name.
        border: What `classify_scene` puts beyond a tile's edge: "zeros" or "mirror".
    """
    if border not in BORDERS:
        raise unknown("border", border, BORDERS)
    folder = check_export(model, folder, transform, class_ids)
    ids = sorted(map(int, class_ids))
    metadata = {
        "class_ids": ids,
        "class_names": [class_name(i, class_names) for i in ids],
        "patch_size": geometry_of(model).size,
        "bands": transform.input_bands,
        "wavelengths": None if transform.wavelengths is None else transform.wavelengths.tolist(),
        "nodata": None if transform.nodata is None or not math.isfinite(transform.nodata) else float(transform.nodata),
    }
    with scratch_in(folder) as draft:  # TF Serving ignores folders whose name is not a number
        _save_quietly(Served(model), draft, signatures(model, transform, metadata, border))
        _drop_new_features(draft)
        (draft / "assets.extra").mkdir()
        (draft / "assets.extra" / "hsikeras.json").write_text(
            json.dumps({**metadata, "border": border}, indent=1), encoding="utf-8"
        )
        write_warmup(draft / "assets.extra", metadata)
        while True:
            target = folder / str(1 + max((int(p.name) for p in folder.iterdir() if p.name.isdecimal()), default=0))
            try:
                return draft.rename(target)
            except OSError:
                if not target.exists():  # otherwise another export took that number first
                    raise


def check_export(model: keras.Model, folder: PathLike, transform: Transform, class_ids: Sequence[int]) -> Path:
    check_backend()
    check_fits(model, transform, class_ids)
    folder = check_output(folder, overwrite=True, folder=True)
    if (folder / "saved_model.pb").exists():
        raise InputError(f"{folder} is itself a SavedModel. Give the folder that holds the numbered versions.")
    check_output(folder / ".version", overwrite=True, folder=True)
    return folder


def _save_quietly(module: tf.Module, folder: Path, functions: Mapping[str, Any]) -> None:
    """TensorFlow would announce the temporary folder as if it were the result."""
    logger = tf.get_logger()
    level = logger.level
    logger.setLevel(max(level, logging.WARNING))
    try:
        tf.saved_model.save(module, str(folder), functions)
    finally:
        logger.setLevel(level)


def _drop_new_features(folder: Path) -> None:
    """Take out two hints that TensorFlow 2.4 rejects. Neither changes a result."""
    file, saved = folder / "saved_model.pb", saved_model_pb2.SavedModel()
    saved.ParseFromString(file.read_bytes())
    graph = saved.meta_graphs[0].graph_def
    for nodes in (graph.node, *(function.node_def for function in graph.library.function)):
        _clean_nodes(nodes)
    known = saved.meta_graphs[0].meta_info_def.stripped_op_list.op
    for op in known:
        _remove(op.attr, lambda attribute: attribute.name == "debug_name")
    _remove(known, lambda op: op.name == "DisableCopyOnRead")
    file.write_bytes(saved.SerializeToString(deterministic=True))
    (folder / "fingerprint.pb").unlink(missing_ok=True)  # optional, and now out of date


def _clean_nodes(nodes: Any) -> None:
    for node in nodes:
        node.attr.pop("debug_name", None)
        if node.op == "DisableCopyOnRead":  # other nodes wait for it, so it stays as a node that does nothing
            node.op = "NoOp"
            _remove(node.input, lambda name: not name.startswith("^"))


def _remove(items: Any, unwanted: Any) -> None:
    for i in reversed(range(len(items))):
        if unwanted(items[i]):
            del items[i]
