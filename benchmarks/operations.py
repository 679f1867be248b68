"""Where each network's map and training step spend their time, against the rate of one large matmul.

    python benchmarks/operations.py [--detail N] [--only map|step] [MODEL ...]

Everything runs on one thread and is measured in processor time, so a busy machine disturbs it little. The networks have
their shipped weights and Indian Pines' size. To imitate a processor without AVX-512, set ONEDNN_MAX_CPU_ISA=AVX2 and
XLA_FLAGS=--xla_cpu_max_isa=AVX2.
"""

from __future__ import annotations

import argparse
import re
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from _measure import PAPERS, print_header, print_row

import hsikeras as hk

CORNER = {"dbda": 64, "hpff-ca": 40, "3dsa-mfn": 12, "da-imrn": 16, "mffdan": 40}  # about 2 seconds' worth
KINDS = {"Convolutions": "Conv(2|3)D", "Matmuls": "MatMul", "Softmax": "Softmax", "Batch norm": "BatchNorm|Xla"}


def cpu_seconds(function: Callable[[], Any], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        began = time.process_time()
        function()
        times.append(time.process_time() - began)
    return min(times)


def profile(function: Callable[[], Any]) -> tuple[float, Counter[str]]:
    """The processor seconds of one call, and each operation's share of them by its `name:type`."""
    import tensorflow as tf
    from tensorflow.tsl.profiler.protobuf.xplane_pb2 import XSpace

    shares: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        with tf.profiler.experimental.Profile(folder, tf.profiler.experimental.ProfilerOptions(3, 0, 0)):
            seconds = cpu_seconds(function)
        space = XSpace.FromString(next(Path(folder).rglob("*.xplane.pb")).read_bytes())
    for plane in space.planes:
        for event in (event for line in plane.lines for event in line.events):
            name = plane.event_metadata[event.metadata_id].name
            if name.startswith("CpuExecutable::Execute"):  # only batch norm is compiled
                name = "compiled_batch_norm:Xla"
            if re.fullmatch(r"[\w/.-]+:\w+", name) and not re.search("Iterator|PartitionedCall$|^EagerExecute", name):
                shares[name] += event.duration_ps
    total = shares.total()
    return seconds, Counter({name: duration / total for name, duration in shares.items()})


def mapping(classifier: hk.Classifier, scene: hk.Scene) -> tuple[Callable[[], Any], float]:
    """A function that maps a corner of the scene, and the number of patches that this stands for."""
    side = CORNER[classifier.recipe.model]
    patches = (side // 2 + 1) ** 2 if classifier.recipe.per_pixel else side**2
    return lambda: classifier.predict(scene.cube[:side, :side], verbose=False), patches


def step(classifier: hk.Classifier, scene: hk.Scene) -> tuple[Callable[[], Any], float]:
    """A function that trains on one batch. With its gradients, a patch costs about three forward passes."""
    model, size, rng = classifier.model, classifier.recipe.batch_size, np.random.default_rng(0)
    x = rng.normal(size=(size, *model.input_shape[1:])).astype(np.float32)
    y = rng.integers(0, len(scene.class_ids), (size, *model.output_shape[1:-1]))
    hk.training.compile_model(model, classifier.recipe)
    model.optimizer.build(model.trainable_variables)
    return lambda: model.train_on_batch(x, y), 3 * size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="*", default=PAPERS)
    parser.add_argument("--only", choices=("map", "step"))
    parser.add_argument("--detail", type=int, default=0, metavar="N", help="also list the N slowest operations")
    options = parser.parse_args()

    import tensorflow as tf

    from hsikeras.models._flops import flops

    tf.config.threading.set_intra_op_parallelism_threads(1)
    tf.config.threading.set_inter_op_parallelism_threads(1)
    pines, square = hk.datasets.load("indian_pines"), tf.random.normal((1536, 1536))
    print_header("Model", "Task", "Rate, of matmul's", *KINDS, "Other")
    for name in options.models:
        classifier = hk.pretrained(name)
        each = flops(classifier.model)
        for task, prepare in (("map", mapping), ("step", step)):
            if options.only not in (None, task):
                continue
            function, patches = prepare(classifier, pines)
            function()
            seconds, shares = profile(function)
            limit = 2 * 1536**3 / cpu_seconds(lambda: tf.matmul(square, square).numpy(), 3)
            kinds: Counter[str] = Counter()
            for operation, share in shares.items():
                kinds[next((k for k, p in KINDS.items() if re.search(p, operation.split(":")[1])), "Other")] += share
            rate = each * patches / seconds / limit
            print_row(name, task, f"{rate:.0%}", *(f"{kinds[kind]:.0%}" for kind in (*KINDS, "Other")))
            for operation, share in shares.most_common(options.detail):
                print(f"    {share:6.1%}  {share * seconds * 1e3:6.0f} ms  {operation}")


if __name__ == "__main__":
    main()
