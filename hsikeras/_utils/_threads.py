"""NumPy work on several cores at once."""

from __future__ import annotations

import collections
import functools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import Any, TypeVar

_T = TypeVar("_T")
_R = TypeVar("_R")
_MOST_THREADS = 8  # each holds its own arrays


@functools.cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  # it brings a BLAS of its own
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[Any]:
    """For small steps that alternate between NumPy and SciPy, whose idle threads would spin against each other."""
    return _blas().limit(limits=1)


def side_by_side(function: Callable[[_T], _R], items: Iterable[_T]) -> Iterator[_R]:
    """`map`, on as many threads as BLAS would use. BLAS then has one: the rest of NumPy would leave the others idle."""
    threads = min([_MOST_THREADS, *(library["num_threads"] for library in _blas().info())])
    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        for future in ahead((pool.submit(function, item) for item in items), threads + 1):
            yield future.result()


def ahead(items: Iterable[_T], count: int) -> Iterator[_T]:
    """The items in order, with `count` of them drawn at any time."""
    drawn: collections.deque[_T] = collections.deque()
    for item in items:
        drawn.append(item)
        if len(drawn) >= count:
            yield drawn.popleft()
    yield from drawn
