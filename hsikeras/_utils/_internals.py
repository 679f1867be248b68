"""Every use of a private part of Keras or TensorFlow. Where one is missing, the cost is speed or a clear message."""

from __future__ import annotations

import importlib
import inspect
import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import keras
import tensorflow as tf

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log


@dataclass(frozen=True, eq=False)
class Node:
    """One call of a layer, or of another Keras operation, in a Functional model."""

    operation: Any
    input_tensors: list[keras.KerasTensor]
    outputs: list[keras.KerasTensor]
    fill_in: Callable[[Mapping[int, tf.Tensor]], Any]

    def arguments(self, values: Mapping[int, tf.Tensor]) -> tuple[Any, dict[str, Any]]:
        """The call's arguments in inference mode, from the value for the `id` of each symbolic tensor."""
        args, kwargs = self.fill_in(values)
        if "training" in kwargs or "training" in inspect.signature(self.operation.call).parameters:
            kwargs = {**kwargs, "training": False}
        return args, kwargs


def nodes_in_order(model: keras.Model) -> list[Node]:
    """The calls that lead to the model's output, each after those that feed it.

    If this Keras does not show them, there is one call, of the whole model. It gives the same values.
    """
    try:
        return [
            Node(node.operation, list(node.input_tensors), list(node.outputs), node.arguments.fill_in)
            for node in _walk(model.outputs[0])
        ]
    except (AttributeError, LookupError, TypeError, ValueError):
        log.warning(f"hsikeras cannot read a model's graph in Keras {keras.__version__}, so mapping is slower.")
        return [Node(model, model.inputs, model.outputs, lambda values: ((values[id(model.inputs[0])],), {}))]


def _walk(output: keras.KerasTensor) -> list[Any]:
    ordered: dict[int, Any] = {}
    pending = [_producer(output)]
    while pending:
        feeding = [node for node in map(_producer, pending[-1].input_tensors) if id(node) not in ordered]
        if feeding:
            pending.append(feeding[0])
        else:
            ordered[id(pending[-1])] = pending[-1]
            pending.pop()
    return [node for node in ordered.values() if node.input_tensors]


def _producer(tensor: keras.KerasTensor) -> Any:
    operation, index, _ = tensor._keras_history
    return operation._inbound_nodes[index]


@contextmanager
def own_generator(seed: int) -> Iterator[None]:
    """Keras draws new layers' seeds from Python's global generator. In this block, other threads cannot disturb it."""
    try:
        module: Any = importlib.import_module("keras.src.random.seed_generator")
        shared = module.python_random
    except (ImportError, AttributeError):  # the global generator gives the same seeds, if it is left alone
        yield
        return
    module.python_random = random.Random(seed)
    try:
        yield
    finally:
        module.python_random = shared


def replace_strategy(model: keras.Model, strategy: Any) -> None:
    """Make `model.fit` use another object as its distribution strategy."""
    model._distribute_strategy = strategy
    if model.distribute_strategy is not strategy:
        raise InputError(
            f"hsikeras cannot train under MultiWorkerMirroredStrategy with Keras {keras.__version__}. "
            "Use MirroredStrategy, or install 'keras<3.17'."
        )


def mark_higher_as_better(metric: keras.metrics.Metric) -> None:
    """Lets Keras's callbacks monitor a metric of any name with mode="auto"."""
    metric._direction = "up"


def mark_called(model: keras.Model) -> keras.Model:
    """Keras exports a model to ONNX only once it has been called, although a Functional one needs no call."""
    model._called = True
    return model


def graph_called_by(op: tf.Operation, attribute: str) -> tf.Graph:
    """The body of a loop, a branch or a function call. TensorFlow has no public way to it."""
    return op.graph._get_function(op.get_attr(attribute).name).graph
