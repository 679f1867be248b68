"""Places the boxes of a diagram in rows, so that branches stand side by side and no line runs through a box."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

Stop = tuple[int, int]  # a box and a row: the box itself in its own row, and in later rows the line that leaves it

_GAP = 0.16
_SWEEPS = 6


@dataclass(frozen=True)
class Layout:
    """`rows` has each box's row, `x` each stop's centre, and each link joins a stop to one in the next row."""

    rows: list[int]
    x: dict[Stop, float]
    links: list[tuple[Stop, Stop]]


def lay_out(sources: Sequence[Sequence[int]], width: float) -> Layout:
    """`sources` lists for each box the earlier boxes that feed it. All boxes have this `width`, in inches."""
    rows: list[int] = []
    for feeding in sources:
        rows.append(max((rows[source] + 1 for source in feeding), default=0))
    paths = [
        [*((source, row) for row in range(rows[source], rows[box])), (box, rows[box])]
        for box, feeding in enumerate(sources)
        for source in feeding
    ]
    links = list(dict.fromkeys(link for path in paths for link in itertools.pairwise(path)))
    stops = dict.fromkeys([*enumerate(rows), *itertools.chain(*links)])
    order = _untangled([[stop for stop in stops if stop[1] == row] for row in range(max(rows) + 1)], links)
    sizes = {stop: width if rows[stop[0]] == stop[1] else 0.0 for stop in stops}
    return Layout(rows, _straightened(order, links, sizes), links)


def _untangled(order: list[list[Stop]], links: Sequence[tuple[Stop, Stop]]) -> list[list[Stop]]:
    """Sorts each row by the mean place of its neighbours, down and up in turn, and keeps the fewest crossings."""
    above, below = dict[Stop, list[Stop]](), dict[Stop, list[Stop]]()
    for top, bottom in links:
        above.setdefault(bottom, []).append(top)
        below.setdefault(top, []).append(bottom)
    place = {stop: i for row in order for i, stop in enumerate(row)}

    def crossings() -> int:
        by_row = ([(place[top], place[end]) for top in row for end in below.get(top, [])] for row in order)
        return sum((a - c) * (b - d) < 0 for ends in by_row for (a, b), (c, d) in itertools.combinations(ends, 2))

    tried = []
    for sweep in range(_SWEEPS):
        neighbours = below if sweep % 2 else above
        for row in reversed(order) if sweep % 2 else order:
            mean = {stop: float(np.mean([place[other] for other in neighbours.get(stop, [stop])])) for stop in row}
            row.sort(key=mean.__getitem__)
            place |= {stop: i for i, stop in enumerate(row)}
        tried.append((crossings(), [list(row) for row in order]))
    return min(tried, key=lambda attempt: attempt[0])[1]


def _straightened(
    order: Sequence[Sequence[Stop]], links: Sequence[tuple[Stop, Stop]], sizes: dict[Stop, float]
) -> dict[Stop, float]:
    """A linear program for the least sideways travel of all links, with each row in order and nothing touching."""
    from scipy import optimize, sparse

    index = {stop: i for i, stop in enumerate(sizes)}
    limits: list[tuple[dict[int, int], float]] = []  # coefficients by variable, and the most that they may sum to
    for left, right in (pair for row in order for pair in itertools.pairwise(row)):
        limits.append(({index[left]: 1, index[right]: -1}, -(sizes[left] + sizes[right]) / 2 - _GAP))
    costs = [0.0] * len(index)

    def charge(offset: dict[int, int], cost: float) -> None:
        for sign in (1, -1):
            limits.append(({**{i: sign * value for i, value in offset.items()}, len(costs): -1}, 0))
        costs.append(cost)

    for top, bottom in links:  # a line that passes a box bends at its ends, and keeps straight between them
        boxes = bool(sizes[top]) + bool(sizes[bottom])
        charge({index[top]: 1, index[bottom]: -1}, (4, 1, 3)[boxes])
    for stop in index:  # of equally good places, a fork or a join takes the middle one
        for ends in ([b for a, b in links if a == stop], [a for a, b in links if b == stop]):
            if len(ends := [end for end in ends if sizes[end]]) > 1:
                charge({index[stop]: len(ends), **{index[end]: -1 for end in ends}}, 0.2)

    matrix = sparse.lil_array((len(limits), len(costs)))
    for row, (coefficients, _) in enumerate(limits):
        matrix[[row], list(coefficients)] = list(coefficients.values())
    solved = optimize.linprog(costs, matrix.tocsr(), [most for _, most in limits]).x if limits else costs
    return {stop: float(solved[i]) for stop, i in index.items()}
