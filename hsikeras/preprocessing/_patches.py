"""tf.data pipelines that cut patches on the fly."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import tensorflow as tf

from hsikeras._utils._errors import InputError
from hsikeras.preprocessing._pixels import PixelTable
from hsikeras.scene import Cube, Scene, as_labels, as_scene, ids_in
from hsikeras.splits import Split
from hsikeras.splits._geometry import Geometry


def patch_dataset(
    cube: Cube | Scene,
    labels: np.ndarray | None = None,
    size: int | None = None,
    *,
    class_ids: Sequence[int] | None = None,
    batch_size: int = 32,
    shuffle: bool = False,
    augment: bool = False,
    seed: int = 0,
    per_pixel: bool = False,
    blocks: np.ndarray | None = None,
) -> tf.data.Dataset:
    """Batches of `(patches, targets)` for the labelled pixels, ready for `model.fit`.

    Each pixel is held once, however many patches it lies in. Beyond the scene's edge, patches are zero.

    Args:
        cube: `(rows, cols, bands)`, after the spectral transform. A Scene gives its values as they are, with zeros
            where it has no data.
        labels: A label map, such as `split.train`; by default a Scene's own. Unshuffled patches come in its row-major
            order.
        size: The patches' side.
        class_ids: Target k stands for the k-th smallest of these. By default the ids of a labelled Scene, or else
            those in `labels`. With an array, pass `scene.class_ids` so that all your datasets agree.
        batch_size: Patches per batch.
        shuffle: Use a new order in each epoch. Inside a `tf.distribute` strategy's scope, the last batch is then
            filled up with repeated patches.
        augment: Flip and turn each patch at random, its targets with it.
        seed: The same seed gives the same sequence of epochs.
        per_pixel: Make targets `(batch, size, size)` with -1 for unlabelled pixels, as DA-IMRN needs.
        blocks: With `per_pixel`, `split.blocks`: patches then slide inside the training blocks only.
    """
    if isinstance(labels, Split):
        raise InputError("patch_dataset takes one part of a split as its labels. Pass split.train or split.val.")
    source = as_scene(cube)
    labels = source.labels if labels is None else labels
    if labels is None or size is None or np.ndim(labels) == 0:
        raise InputError("patch_dataset needs a label map and a patch size: patch_dataset(cube, split.train, size=9).")
    labels, geometry = as_labels(labels), Geometry(size, per_pixel)
    scene = dataclasses.replace(source, labels=labels)
    if class_ids is None:
        class_ids = source.class_ids or scene.class_ids
    whole = slice(0, len(labels)), slice(0, labels.shape[1])
    table = PixelTable.read(
        [(scene, whole, whole)], geometry.footprint(geometry.origins(labels, blocks), labels.shape), size
    )
    patches = Patches(table, labels, class_ids, geometry, blocks)
    epoch_seeds = tf.data.Dataset.random(seed, rerandomize_each_iteration=True).take(1)
    return patches.dataset(epoch_seeds, 1, len(patches), batch_size, shuffle=shuffle, augment=augment)


class Patches:
    """The patches of one label map, as positions in a pixel table."""

    def __init__(
        self,
        table: PixelTable,
        labels: np.ndarray,
        class_ids: Sequence[int],
        geometry: Geometry,
        blocks: np.ndarray | None = None,
    ) -> None:
        strangers = sorted(set(ids_in(labels)) - set(class_ids))
        if strangers:
            raise InputError(f"The labels hold class {strangers[0]}, which is not in class_ids. Add it there.")
        if not labels.any():
            raise InputError("This label map has no labelled pixel, so it has no patches. Check the split's shares.")
        width, origins = table.index.shape[1], geometry.origins(labels, blocks) + table.margin
        square = np.add.outer(np.arange(geometry.size) * width, np.arange(geometry.size))
        targets = np.where(labels > 0, np.searchsorted(np.sort(class_ids), labels), -1).astype(np.int32)
        self._starts = origins[:, 0] * width + origins[:, 1]
        self._views = np.stack([np.rot90(side, turns) for side in (square, square.T) for turns in range(4)])
        self._targets = np.pad(targets, table.margin, constant_values=-1).ravel()
        self._centre = None if geometry.per_pixel else square[geometry.before, geometry.before]
        self._table = table

    def __len__(self) -> int:
        return len(self._starts)

    def dataset(
        self, epoch_seeds: tf.data.Dataset, epochs: int, count: int, batch_size: int, *, shuffle: bool, augment: bool
    ) -> tf.data.Dataset:
        """One epoch of `count` patches for each seed. An epoch depends on its seed alone, so a run can resume."""
        if batch_size < 1:
            raise InputError(f"The batch size must be at least 1, not {batch_size}.")
        with tf.device("CPU"):
            spectra, index = tf.constant(self._table.spectra), tf.constant(self._table.index.ravel())
            starts, views, targets = tf.constant(self._starts), tf.constant(self._views), tf.constant(self._targets)
        if shuffle and tf.distribute.get_strategy().num_replicas_in_sync > 1:
            # A short last batch could leave a replica with nothing, which oneDNN cannot handle.
            count = math.ceil(count / batch_size) * batch_size

        def epoch(seed: tf.Tensor) -> tf.data.Dataset:
            order, view = tf.range(count), tf.zeros(count, tf.int32)
            if shuffle:
                draws = tf.random.stateless_uniform((math.ceil(count / len(self)), len(self)), (seed, 0))
                order = tf.reshape(tf.argsort(draws, stable=True), [-1])[:count]
            if augment:
                view = tf.random.stateless_uniform([count], (seed, 1), 0, len(self._views), tf.int32)
            return tf.data.Dataset.from_tensor_slices((tf.gather(starts, order), view)).batch(batch_size)

        def cut(start: tf.Tensor, view: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            pixels = start[:, None, None] + tf.gather(views, view)
            labelled = pixels if self._centre is None else start + self._centre
            return tf.gather(spectra, tf.gather(index, pixels)), tf.gather(targets, labelled)

        options = tf.data.Options()
        options.experimental_distribute.auto_shard_policy = tf.data.experimental.AutoShardPolicy.DATA
        options.autotune.enabled = False  # nothing here needs it, and `fit` can wait a minute for its thread to end
        batches = epoch_seeds.flat_map(epoch).map(cut)
        length = tf.data.experimental.assert_cardinality(epochs * math.ceil(count / batch_size))
        return batches.apply(length).prefetch(2).with_options(options)
