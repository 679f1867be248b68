"""When the tuned CPU kernels apply, and the small tools that they share."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import tensorflow as tf

_ROW_LENGTH = 1024
_BEFORE_AVX512 = ("SSE41", "AVX", "AVX2", "AVX2_VNNI", "AVX2_VNNI_2")
_stock: ContextVar[bool] = ContextVar("stock_kernels", default=False)


@contextmanager
def stock_kernels() -> Iterator[None]:
    """Layers called or traced in this block run Keras's own operations: the reference for tests and benchmarks."""
    token = _stock.set(True)
    try:
        yield
    finally:
        _stock.reset(token)


def tuned(x: tf.Tensor) -> bool:
    """Whether `x` should take the tuned path. A GPU is faster with the ordinary kernels."""
    return x.dtype == tf.float32 and not _stock.get() and not tf.config.get_visible_devices("GPU")


@functools.cache
def has_avx512() -> bool:
    """Whether the processor has it, and oneDNN has not been told to do without."""
    if os.environ.get("ONEDNN_MAX_CPU_ISA", "").upper() in _BEFORE_AVX512:
        return False
    extensions = np.show_config(mode="dicts").get("SIMD Extensions", {})
    names = [*extensions.get("baseline", ()), *extensions.get("found", ())]
    return bool({"AVX512_SKX", "X86_V4"} & set(names))  # NumPy's name for it before and from 2.4


@functools.cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` as one XLA kernel. For training only: exports must not need XLA."""
    return tf.function(function, jit_compile=True, autograph=False)


def shape_of(x: tf.Tensor) -> list[Any]:
    """Sizes as Python integers where they are known and as tensors where they are not."""
    return [tf.shape(x)[axis] if size is None else size for axis, size in enumerate(x.shape)]


def positions_per_row(x: tf.Tensor) -> int:
    """How many positions to join into one row, so that per-channel arithmetic vectorises whatever the channel count."""
    positions = math.prod(size or 1 for size in x.shape[1:-1])
    divisors = [k for k in range(2, positions + 1) if positions % k == 0] or [1]
    return max((k for k in divisors if k * x.shape[-1] <= _ROW_LENGTH), default=divisors[0])


def biased(y: tf.Tensor, bias: tf.Tensor | None) -> tf.Tensor:
    return y if bias is None else tf.nn.bias_add(y, bias)


def project(x: tf.Tensor, kernel: tf.Tensor, bias: tf.Tensor | None = None) -> tf.Tensor:
    """A dense layer on the last axis as one 2-D matmul, whose gradient is far cheaper than a broadcast one's."""
    inputs, outputs = kernel.shape
    y = biased(tf.matmul(tf.reshape(x, (-1, inputs)), kernel), bias)
    return tf.reshape(y, [*shape_of(x)[:-1], outputs])
