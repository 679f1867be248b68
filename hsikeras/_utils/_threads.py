"""NumPy work on several cores at once."""

from __future__ import annotations

import collections
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_T = TypeVar("_T")
_R = TypeVar("_R")
_MOST_THREADS = 8  # each holds its own arrays


def side_by_side(function: Callable[[_T], _R], items: Iterable[_T]) -> Iterator[_R]:
    """`map`, on as many threads as BLAS would use. BLAS then has one: the rest of NumPy would leave the others idle."""
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    threads = min([_MOST_THREADS, *(library["num_threads"] for library in blas.info())])
    with blas.limit(limits=1), ThreadPoolExecutor(threads) as pool:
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
