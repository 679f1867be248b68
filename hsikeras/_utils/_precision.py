"""bfloat16 arithmetic, which TensorFlow puts into a graph as it runs it. Weights and saved graphs stay float32."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hsikeras._utils._errors import unknown
from hsikeras._utils._progress import log

_PRECISIONS = ("float32", "bfloat16")
_OPTION = "auto_mixed_precision_onednn_bfloat16"


def check_precision(precision: str) -> None:
    if precision not in _PRECISIONS:
        raise unknown("precision", precision, _PRECISIONS)


@functools.cache
def obstacle() -> str | None:
    """Why bfloat16 would gain nothing in this process, if so."""
    if not (processor := Path("/proc/cpuinfo")).exists():
        return "only on Linux can hsikeras tell whether the processor has it"
    if not {"avx512_bf16", "amx_bf16"} & set(processor.read_text().split()):
        return "this processor has no such arithmetic"
    return "TF_ENABLE_ONEDNN_OPTS=0 turns it off" if os.environ.get("TF_ENABLE_ONEDNN_OPTS") == "0" else None


def granted(precision: str, task: str, refusal: str | None) -> str:
    """`precision`, or float32 with a note if there is a reason against it."""
    check_precision(precision)
    if precision == "bfloat16" and refusal:
        log.warning(f"{task} in float32, not bfloat16: {refusal}.")
        return "float32"
    return precision


def in_bfloat16() -> bool:
    import tensorflow as tf

    return tf.config.optimizer.get_experimental_options().get(_OPTION, False)


@contextmanager
def arithmetic(precision: str) -> Iterator[None]:
    """Graphs that run in this block use the precision, if this process can."""
    if precision == "float32" or obstacle():
        yield
        return
    import tensorflow as tf

    before = in_bfloat16()
    tf.config.optimizer.set_experimental_options({_OPTION: True})
    try:
        yield
    finally:
        tf.config.optimizer.set_experimental_options({_OPTION: before})
