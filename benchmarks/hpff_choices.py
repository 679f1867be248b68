"""Measure the choices that HPFF-CA's paper leaves open, for the table in docs/models/hpff-ca.md.

    python benchmarks/hpff_choices.py choices [--seeds 100 101] [--only mirror ...]
    python benchmarks/hpff_choices.py epochs [--seeds 0 1 2]
    python benchmarks/hpff_choices.py check

`choices` changes one thing at a time, on three development scenes. The runs of one seed share their training pixels,
their order of batches, and the initial weights of the layers that they have in common. `epochs` follows the test
accuracy on Indian Pines through training, as a diagnosis that chooses nothing. `check` compares the training loop here,
which is traced only once for all seeds, with the package's. Runs that are in benchmarks/results/ already are skipped.
"""

from __future__ import annotations

import argparse
import csv
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hsikeras as hk  # before TensorFlow, whose fast kernels it switches on

# isort: split
import keras
import numpy as np
import tensorflow as tf
from _scenes import development_scenes
from sklearn.decomposition import FactorAnalysis

RESULTS = Path(__file__).resolve().parent / "results"
RECIPE = hk.recipes.get("hpff-ca", "indian_pines")
SHAPE = (RECIPE.patch_size, RECIPE.patch_size, RECIPE.components)
SCENES = ("Salinas-A", "MUUFL west", "Houston crop")
SCORED_PIXELS = 1000
SCORED_EVERY = 5  # epochs


def ours(classes: int, **arguments: Any) -> keras.Model:
    return hk.models.HPFFCA(SHAPE, classes, **arguments)


def copy_of(layer: keras.Layer, **changes: Any) -> keras.Layer:
    return type(layer).from_config({**layer.get_config(), **changes})


def without_3d_norm(classes: int) -> keras.Model:
    def replace(layer: keras.Layer) -> keras.Layer:
        if "_3d" not in layer.name:
            return copy_of(layer)
        return copy_of(layer, use_bias=True) if layer.name.endswith("_conv") else keras.layers.ReLU()

    return keras.models.clone_model(ours(classes), clone_function=replace)


class NormedAttention(hk.layers.CoordinateAttention):
    """With batch norm before the ReLU of equation 4, where the authors of coordinate attention have it."""

    def build(self, input_shape: tuple[int, ...]) -> None:
        super().build(input_shape)
        self.norm = hk.layers.BatchNorm("relu")
        self.norm.build((None, None, self.shared_kernel.shape[-1]))

    def call(self, x: tf.Tensor, training: bool = False) -> tf.Tensor:
        profiles = tf.concat([tf.reduce_mean(x, 2), tf.reduce_mean(x, 1)], axis=1)
        hidden = self.norm(tf.matmul(profiles, self.shared_kernel) + self.shared_bias, training=training)
        rows = tf.sigmoid(tf.matmul(hidden[:, : x.shape[1]], self.rows_kernel) + self.rows_bias)
        cols = tf.sigmoid(tf.matmul(hidden[:, x.shape[1] :], self.cols_kernel) + self.cols_bias)
        return x * rows[:, :, None] * cols[:, None]


def with_normed_attention(classes: int) -> keras.Model:
    def replace(layer: keras.Layer) -> keras.Layer:
        return NormedAttention(name=layer.name) if layer.name.endswith("attention") else copy_of(layer)

    return keras.models.clone_model(ours(classes), clone_function=replace)


def with_attention_first(classes: int) -> keras.Model:
    """Attention replaces the residual block's first convolution, not its second: ReLU(x + norm(3x3(attention(x))))."""
    model = ours(classes)

    def replace(layer: keras.Layer) -> keras.Layer:
        part, _, role = layer.name.partition("_")
        if role == "res_attention":
            return hk.layers.BatchNorm()
        moved = {"res1_conv": "res_attention", "res1_bn_relu": "res1_conv"}
        return copy_of(model.get_layer(f"{part}_{moved[role]}") if role in moved else layer)

    return keras.models.clone_model(model, clone_function=replace)


@functools.cache
def scene_of(title: str) -> hk.Scene:
    return next(scene for name, scene in development_scenes() if name == title)


@functools.cache
def factors(title: str, rotation: str | None = None) -> np.ndarray:
    return hk.preprocessing.FactorAnalysis(RECIPE.components, rotation=rotation).fit_transform(scene_of(title))


@functools.cache
def raw_factors(title: str) -> np.ndarray:
    """scikit-learn's factor analysis of the bands as they are stored, with its default start and stopping rule."""
    cube = np.asarray(scene_of(title).cube, np.float64)
    pixels = cube.reshape(-1, cube.shape[-1]) - cube.mean((0, 1))
    half = np.linalg.qr(pixels, mode="r") * np.sqrt(cube.shape[-1] / len(pixels))
    points = np.concatenate([half, -half])  # they have the pixels' covariance, which is all that the fit depends on
    fitted = FactorAnalysis(RECIPE.components, tol=0.01 * len(points) / len(pixels), random_state=0).fit(points)
    return fitted.transform(pixels).reshape(*cube.shape[:2], -1).astype(np.float32)


@dataclass(frozen=True)
class Choice:
    build: Callable[[int], keras.Model] = ours
    transform: Callable[[str], np.ndarray] = factors
    border: Any = "constant"


CHOICES = {
    "ours": Choice(),
    "no-norm": Choice(functools.partial(ours, batch_norm=False)),
    "no-3d-norm": Choice(without_3d_norm),
    "attention-norm": Choice(with_normed_attention),
    "reduction-4": Choice(functools.partial(ours, reduction=4)),
    "attention-first": Choice(with_attention_first),
    "raw-bands": Choice(transform=raw_factors),
    "varimax": Choice(transform=functools.partial(factors, rotation="varimax")),
    "mirror": Choice(border="reflect"),
}


class Trainer:
    """One network and its optimiser, which start afresh for each seed."""

    def __init__(self, build: Callable[[int], keras.Model], classes: int) -> None:
        self._build, self._classes, self.model = build, classes, build(classes)
        hk.training.compile_model(self.model, RECIPE)
        self.model.optimizer.build(self.model.trainable_variables)
        self._fresh_optimizer = [variable.numpy() for variable in self.model.optimizer.variables]
        patches = tf.TensorSpec((None, *SHAPE))
        self._step = tf.function(self._train_step, input_signature=[patches, tf.TensorSpec([None], tf.int64)])
        self._predict = tf.function(lambda x: tf.argmax(self.model(x), -1), input_signature=[patches])

    def _train_step(self, x: tf.Tensor, y: tf.Tensor) -> None:
        with tf.GradientTape() as tape:
            loss = self.model.loss(y, self.model(x, training=True))
        self.model.optimizer.apply(tape.gradient(loss, self.model.trainable_variables), self.model.trainable_variables)

    def _reset(self, seed: int) -> None:
        keras.utils.set_random_seed(seed)
        shared = {(w.path, tuple(w.shape)): w for w in ours(self._classes).weights}
        for weight, fresh in zip(self.model.weights, self._build(self._classes).weights, strict=True):
            weight.assign(shared.get((fresh.path, tuple(fresh.shape)), fresh))
        self.model.optimizer.set_weights(self._fresh_optimizer)

    def epochs(self, x: np.ndarray, y: np.ndarray, seed: int) -> Iterator[int]:
        """Train from the start, pausing after each epoch. The batches are those that the package would draw."""
        self._reset(seed)
        for epoch in range(RECIPE.epochs):
            draws = tf.random.stateless_uniform([len(x)], tf.constant([epoch + seed * 2**24, 0], tf.int64))
            order = np.argsort(draws, kind="stable")
            for batch in np.split(order, range(RECIPE.batch_size, len(x), RECIPE.batch_size)):
                self._step(x[batch], y[batch])
            yield epoch + 1

    def accuracy(self, x: np.ndarray, y: np.ndarray) -> float:
        return float(np.mean(np.concatenate([self._predict(x[i : i + 20]) for i in range(0, len(x), 20)]) == y))


trainer_of = functools.cache(Trainer)
Examples = tuple[np.ndarray, np.ndarray]


def prepare(choice: Choice, title: str, seed: int) -> tuple[Trainer, Examples, Examples]:
    """The trainer, the training patches with their classes, and the same for a random sample of the test pixels."""
    labels, margin = scene_of(title).labels, RECIPE.patch_size // 2
    split, ids = hk.splits.per_class(labels, RECIPE.train, seed=seed), np.unique(labels[labels > 0])
    padded = np.pad(choice.transform(title), ((margin, margin), (margin, margin), (0, 0)), choice.border)
    windows = np.moveaxis(np.lib.stride_tricks.sliding_window_view(padded, SHAPE[:2], (0, 1)), 2, -1)

    def examples(pixels: np.ndarray) -> Examples:
        return windows[np.unravel_index(pixels, labels.shape)], np.searchsorted(ids, labels.flat[pixels])

    shuffled = np.random.default_rng(0).permutation(labels.size)
    scored = shuffled[split.test.flat[shuffled] > 0][:SCORED_PIXELS]
    return trainer_of(choice.build, len(ids)), examples(np.flatnonzero(split.train)), examples(scored)


def stored(file: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(file.read_text().splitlines())) if file.exists() else []


def append(file: Path, rows: list[dict[str, Any]]) -> None:
    with file.open("a", newline="") as stream:
        writer = csv.DictWriter(stream, rows[0], lineterminator="\n")
        if not stream.tell():
            writer.writeheader()
        writer.writerows(rows)
    print(rows[-1], flush=True)


def try_choices(names: list[str], seeds: list[int]) -> None:
    file = RESULTS / "hpff-ca-choices.csv"
    for run in ({"choice": n, "scene": title, "seed": str(s)} for s in seeds for title in SCENES for n in names):
        if not any(run.items() <= row.items() for row in stored(file)):
            trainer, train, test = prepare(CHOICES[run["choice"]], run["scene"], int(run["seed"]))
            list(trainer.epochs(*train, int(run["seed"])))
            append(file, [{**run, "training_oa": round(trainer.accuracy(*train), 3), "oa": trainer.accuracy(*test)}])


def follow_epochs(seeds: list[int]) -> None:
    file = RESULTS / "hpff-ca-epochs.csv"
    for seed in seeds:
        if not any(row["seed"] == str(seed) for row in stored(file)):
            trainer, train, test = prepare(Choice(), "Indian Pines", seed)
            scored = (epoch for epoch in trainer.epochs(*train, seed) if epoch % SCORED_EVERY == 0)
            append(file, [{"seed": seed, "epoch": epoch, "oa": trainer.accuracy(*test)} for epoch in scored])


def check() -> None:
    """Two epochs here, after one with another seed, must give the network that two epochs of the package give."""
    trainer, train, (patches, _) = prepare(Choice(), "Houston crop", 100)
    next(trainer.epochs(*train, 101))
    next(epoch for epoch in trainer.epochs(*train, 100) if epoch == 2)
    theirs = hk.Classifier(RECIPE, epochs=2).fit(scene_of("Houston crop"), seed=100).model
    difference = np.abs(trainer.model(patches[:40]) - theirs(patches[:40])).max()
    print(f"The probabilities differ by at most {difference:.1e}.")
    if difference > 1e-4:
        raise SystemExit("This loop no longer trains as the package does.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", choices=("choices", "epochs", "check"))
    parser.add_argument("--seeds", type=int, nargs="+")
    parser.add_argument("--only", nargs="+", choices=CHOICES, default=list(CHOICES))
    args = parser.parse_args()
    if args.study == "choices":
        try_choices(args.only, args.seeds or [100, 101])
    elif args.study == "epochs":
        follow_epochs(args.seeds or [0, 1, 2])
    else:
        check()


if __name__ == "__main__":
    main()
